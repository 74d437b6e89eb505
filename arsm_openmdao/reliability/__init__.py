"""Random inputs, most probable points and sampled probabilities, apart from any optimization."""
