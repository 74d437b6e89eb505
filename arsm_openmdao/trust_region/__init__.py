"""The trust-region engine that the surface methods share. It imports no OpenMDAO, prints nothing and opens no file."""
