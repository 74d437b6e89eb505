"""The approximation loop for one objective, and the approximations that the Pareto loop shares."""
