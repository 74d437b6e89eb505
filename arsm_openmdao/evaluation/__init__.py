"""The one door to the model: budget, cache, failures, journal, inclusion data and workers."""
