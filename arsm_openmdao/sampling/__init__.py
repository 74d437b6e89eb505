"""Where to run: plans, and points that fill the gaps between runs."""
