"""A device on a grid: nodes, material values, species and generation, as arrays."""
