"""Response surfaces, and the coordinates that they are fitted in."""
