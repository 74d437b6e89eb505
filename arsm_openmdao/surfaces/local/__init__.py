"""Surfaces that hold near one design."""
