"""Coarse versions of a model."""
