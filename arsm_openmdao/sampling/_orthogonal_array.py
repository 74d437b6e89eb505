"""Two-level orthogonal arrays of strength 2, from Hadamard matrices."""

import itertools

import numpy as np
from scipy.linalg import circulant

from ..problem._arrays import Array

# Williamson's (1944) construction, for orders that Paley's (1933) miss: half the first row of each symmetric block.
WILLIAMSON = {
    92: ("+-+-+--++-++", "+++-++---+-+", "++-++++---++", "+++--+----+-"),
    116: ("+--++----+-++++", "+--+---+-+--+++", "+-+++-+++--+-++", "++--++-+-++++--"),
}
DOUBLING = np.array([[1.0, 1.0], [1.0, -1.0]])


def orthogonal_array(columns: int) -> Array:
    """The smallest array with more rows than ``columns``. Its levels are 0 and 1, and its first row is all 0.

    Past 151 columns, a few sizes have no construction here, and the next one stands in.
    """
    matrix = next(found for order in itertools.count(columns + 1) if (found := _hadamard(order)) is not None)
    matrix = matrix * matrix[0]
    matrix = matrix * matrix[:, :1]
    return (1 - matrix[:, -columns:]) / 2


def _hadamard(order: int) -> Array | None:
    if order == 2:
        return DOUBLING
    if order % 4:
        return None
    if (residues := _jacobsthal(order - 1)) is not None:
        return _bordered(residues, -1) + np.eye(order)
    if order % 8 and (residues := _jacobsthal(order // 2 - 1)) is not None:
        return np.kron(_bordered(residues, 1), DOUBLING) + np.kron(np.eye(order // 2), [[1, -1], [-1, -1]])
    if order in WILLIAMSON:
        rows = ([1.0 if sign == "+" else -1.0 for sign in half + half[:0:-1]] for half in WILLIAMSON[order])
        a, b, c, d = map(circulant, rows)
        return np.block([[a, b, c, d], [-b, a, -d, c], [-c, d, a, -b], [-d, -c, b, a]])
    half = _hadamard(order // 2)
    return None if half is None else np.kron(DOUBLING, half)


def _bordered(core: Array, sign: int) -> Array:
    ones = np.ones((1, len(core)))
    return np.block([[np.zeros((1, 1)), ones], [sign * ones.T, core]])


def _jacobsthal(size: int) -> Array | None:
    """The quadratic character of each difference in the field of ``size`` elements, if there is such a field."""
    prime = next(factor for factor in range(2, size + 1) if size % factor == 0)
    degree = round(np.log(size) / np.log(prime))
    if prime**degree != size:
        return None
    places = prime ** np.arange(degree)
    elements = np.arange(size)[:, None] // places % prime  # polynomials, as rows of coefficients
    for remainder in elements[1:]:  # what x ** degree stands for: the right one makes x generate the field
        power, character = elements[1], np.zeros(size)
        for exponent in range(size - 1):
            character[power @ places] = (-1) ** exponent
            power = (np.r_[0, power[:-1]] + power[-1] * remainder) % prime
        if remainder[0] and np.all(character[1:]):
            break
    return character[(elements[:, None] - elements) % prime @ places]
