"""A search that runs related models first, and is then guided by them."""
