"""Fitting a device to measurements, and what the fit can and cannot tell. Nothing here touches a file."""
