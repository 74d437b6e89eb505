"""Surfaces for the option ``cheap``: fitted solvers, followed by the real cheap components."""
