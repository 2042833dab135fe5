"""A device as one system of equations, dq(y)/dt = f(y), and its steady states."""
