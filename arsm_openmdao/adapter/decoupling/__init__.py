"""The option ``decouple``: cuts the loops of the model, and finds the fewest arguments of each costly component."""
