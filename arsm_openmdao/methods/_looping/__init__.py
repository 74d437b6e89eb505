"""The approximation loop, for one objective and for a Pareto front."""
