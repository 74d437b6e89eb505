"""ARSM, and the local search that the global method uses too."""
