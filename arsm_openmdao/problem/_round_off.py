"""Tells a response that is zero but for rounding from one that is small in its own units."""

import numpy as np

from ._arrays import Array, Mask

LARGEST = 1e-5
FEW_BITS = 2.0**16
SMALL_FRACTIONS = 1680  # has every denominator up to 8


def is_round_off(values: Array) -> Mask:
    """Per column. What a cancellation leaves is a few last bits, perhaps times a factor that all results share."""
    sizes = np.where(np.abs(values) < LARGEST, np.abs(values), np.nan)
    bits = np.frexp(sizes)[0] * FEW_BITS
    ratios = SMALL_FRACTIONS * sizes / np.where(sizes > 0, sizes, LARGEST).min(axis=0, initial=LARGEST)
    are_multiples = (np.abs(ratios - np.rint(ratios)) < 1e-6) & (ratios < SMALL_FRACTIONS * FEW_BITS)
    return np.asarray(np.all(bits == np.rint(bits), axis=0) | np.all(are_multiples, axis=0))
