"""Test problems, and the suites that ``examples/benchmark.py`` runs on them."""
