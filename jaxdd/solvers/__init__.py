"""Numerical methods. Nothing here knows about semiconductors."""
