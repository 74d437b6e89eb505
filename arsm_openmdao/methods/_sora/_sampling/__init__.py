"""Probabilities of failure, sampled on Gaussian processes that runs refine where their sign is in doubt."""
