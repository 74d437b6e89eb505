"""One run of the model: its stages, its solvers, and whether its results are sound."""
