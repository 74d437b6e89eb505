"""How good a front is: its members, the scales that suit it, and its hypervolume."""
