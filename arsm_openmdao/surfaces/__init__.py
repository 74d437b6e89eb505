"""Response surfaces: sampling plans, fits, and the optimization on a surface."""
