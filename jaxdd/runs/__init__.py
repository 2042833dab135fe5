"""What all experiments have in common: arguments, biases, protocols, results and their checks."""
