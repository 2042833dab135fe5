"""One module for each thing that a lab measures."""
