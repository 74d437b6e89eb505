"""The option ``cheap``: reads the graph of the model, and runs its cheap components on fitted values."""
