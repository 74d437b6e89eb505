"""The explorer: one HTML file with linked views of the runs."""
