"""What the readers of J-V curves, spectra and traces share: column names, rows, area and light."""
