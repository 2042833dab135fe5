"""The ways to solve the equations: steady state, small signal and time."""
