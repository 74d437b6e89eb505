"""Runs any method on a model whose loops are cut, and lets only a converged run be its answer."""
