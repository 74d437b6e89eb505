"""Gaussian processes, which hold over the whole space."""
