"""Fits from files to files: fit files, stored results, reports and whole folders."""
