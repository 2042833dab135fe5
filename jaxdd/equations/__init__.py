"""The system dq(y)/dt = f(y) by finite volumes, and its Jacobian."""
