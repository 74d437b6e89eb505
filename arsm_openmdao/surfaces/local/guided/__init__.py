"""Surfaces that rest on the results of a related model."""
