"""The adaptive response surface method."""
