"""Which few variables may explain a response, where the runs are too few to tune a length for each from scratch."""

import numpy as np

from ...problem._arrays import Array, Indices

NUGGETS = np.array([0.1, 0.01, 0.001])
ALONE, TOGETHER = 0.5, 1.0  # the lengths of the main effects and of the interactions
WIDEST_BEAM, WORK = 12, 1e6
PATIENCE = 2


def likeliest_variables(u: Array, z: Array) -> Indices:
    """By a beam search over sets of variables, which are ranked by the evidence for a kriging of fixed lengths.

    Each column of ``u`` has a range of about 1.
    """
    (count, size), z = u.shape, (z - z.mean()) / z.std()
    squares = (u.T[:, :, None] - u.T[:, None, :]) ** 2
    alone, together = (np.exp(-squares / (2 * length**2)) for length in (ALONE, TOGETHER))
    width = int(np.clip(WORK / squares.size, 1, WIDEST_BEAM))
    best, most = tuple[int, ...](), -np.inf
    beam = [best]
    while len(beam[0]) < min(size, count // 3, len(best) + PATIENCE):
        scores: dict[tuple[int, ...], float] = {}
        for chosen in beam:
            others, own = np.setdiff1d(np.arange(size), chosen), list(chosen)
            kernels = (alone[own].sum(axis=0) + alone[others]) / (len(own) + 1)
            kernels += together[own].prod(axis=0) * together[others]
            for other, evidence in zip(others.tolist(), _evidence(kernels, z), strict=True):
                scores[tuple(sorted([*own, other]))] = evidence - np.log(size) / 2 * len(own)
        beam = sorted(scores, key=scores.__getitem__, reverse=True)[:width]
        if scores[beam[0]] > most:
            best, most = beam[0], scores[beam[0]]
    return np.array(best, np.intp)


def _evidence(kernels: Array, z: Array) -> Array:
    """With its best nugget. Bordered by the results, a matrix's factor holds them whitened in its last row."""
    count = z.size
    bordered = np.empty((len(kernels), count + 1, count + 1))
    bordered[:, :-1, :-1], bordered[:, -1, :-1], bordered[:, :-1, -1], bordered[:, -1, -1] = kernels + 1, z, z, 1e12
    scores = []
    for nugget in NUGGETS:
        factors = np.linalg.cholesky(bordered + nugget * np.eye(count + 1))
        spread = np.log(np.einsum("kii->ki", factors)[:, :-1]).sum(axis=1)
        scores.append(-spread - count / 2 * np.log(np.sum(factors[:, -1, :-1] ** 2, axis=1)))
    return np.max(scores, axis=0)
