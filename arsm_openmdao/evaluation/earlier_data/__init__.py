"""Results from before this study, and whether they are of this model."""
