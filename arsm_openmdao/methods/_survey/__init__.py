"""The survey of a design space: an even plan, a fit of each response, and which variables matter."""
