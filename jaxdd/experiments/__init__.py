"""What a lab measures, each as one differentiable call."""
