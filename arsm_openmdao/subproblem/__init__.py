"""The optimization on a surface."""
