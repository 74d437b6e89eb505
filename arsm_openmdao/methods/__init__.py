"""The algorithms. They import no OpenMDAO, print nothing and open no file."""
