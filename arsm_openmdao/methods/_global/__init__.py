"""Wang's global method, and the search that refines it."""
