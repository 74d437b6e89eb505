"""One thin OpenMDAO driver per method."""
