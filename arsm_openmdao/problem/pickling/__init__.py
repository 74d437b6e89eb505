"""How the public results are pickled, so that later releases can load them."""
