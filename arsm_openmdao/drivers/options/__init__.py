"""The options that drivers declare, and their checks."""
