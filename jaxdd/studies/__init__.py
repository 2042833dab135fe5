"""Questions about many runs: free parameters, sensitivity, design and batches."""
