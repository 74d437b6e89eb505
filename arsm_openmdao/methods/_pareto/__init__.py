"""The approximation loop for several objectives, with AMGA."""
