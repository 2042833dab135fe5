"""Longer studies of speed, convergence and accuracy. Run each as `python -m benchmarks.NAME`."""
