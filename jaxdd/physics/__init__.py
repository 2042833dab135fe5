"""Local laws as pure functions. Each acts element by element, and none knows about the mesh."""
