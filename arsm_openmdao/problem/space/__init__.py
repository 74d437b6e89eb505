"""The designs that may be run, and the ranges that a search works in."""
