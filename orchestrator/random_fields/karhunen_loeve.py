"""The Karhunen-Loève expansion of a Gaussian field of variance 1.

    g(x) = sum over k of xi_k psi_k(x),    with independent standard normal xi_k

The modes psi_k are orthogonal under the sizes of the cells. The mean square of a mode is its share
of the field's variance. Nyström's method finds them on a few thousand nodes z_j, and extends them:

    psi_k(x) = sum over j of C(x, z_j) a_jk

So the same realization has a value at any place, on any grid. It is the expectation of the true
field given the xi_k, and its variance is nowhere above 1. Few nodes overstate the eigenvalues, so
the shares are measured on many more places, where the modes are also made orthogonal again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array
from orchestrator.random_fields.covariance import correlations
from orchestrator.random_fields.keys import Covariance

# More nodes make the last modes more exact. The eigenvalues take a time that grows with the cube
# of their number, and the modes on a mesh a time in proportion to it.
_FEWEST_NODES, _NODES_PER_MODE, _MOST_NODES = 1200, 16, 4500
_MEASURING_PLACES = 20_000
_NEGLIGIBLE = 1e-13  # A smaller eigenvalue is rounding error, and its mode is set to 0.
_SAME_EIGENVALUE = 1e-7  # relative
# Single precision halves the time on a large mesh. Its error in a mode is 1e-7 / sqrt(share).
_LEAST_SHARE_IN_SINGLE, _LEAST_WORK_IN_SINGLE = 1e-6, 10**8
_ENTRIES_AT_ONCE = 2**18  # places times nodes, so that a block stays in the cache


class TooManyModesError(ValueError):
    """The wanted share of the variance needs more modes than are allowed."""


@dataclass(frozen=True)
class Expansion:
    covariance: Covariance
    lengths: Mapping[str, float]  # by axis
    nodes: Array  # (M, axes), in units of the lengths
    coefficients: Array  # (M, K)
    shares: Array  # (K,), falling

    def modes_at(self, positions: Mapping[str, Array]) -> Iterator[NDArray[Any]]:
        """The (places, K) values of the modes in blocks of rows, with the places in C order."""
        places = _scaled(positions, self.lengths)
        is_large = len(places) * len(self.nodes) > _LEAST_WORK_IN_SINGLE
        dtype = np.float32 if is_large and self.shares[-1] > _LEAST_SHARE_IN_SINGLE else float
        return _extended(self.covariance, self.nodes, self.coefficients.astype(dtype), places)


def expand(
    positions: Mapping[str, Array],
    sizes: Array,
    covariance: Covariance,
    lengths: Mapping[str, float],
    truncation: int | float,
    most_modes: int,
) -> Expansion:
    """The expansion on places of these `sizes`. Raises ValueError.

    `truncation` is the number of modes as an int, or the share of the variance to keep as a float.
    """
    has_size = sizes.ravel() > 0
    if not has_size.any():
        raise ValueError("none of its cells has a size")
    weights = sizes.ravel()[has_size] / sizes.sum()
    fine = _merged(_scaled(positions, lengths)[has_size], weights, _MEASURING_PLACES)

    def with_nodes(node_count: int, mode_count: int) -> Expansion:
        return _decompose(covariance, lengths, _merged(*fine, node_count), fine, mode_count)

    def with_modes(count: int) -> Expansion:
        node_count = min(max(_NODES_PER_MODE * count, _FEWEST_NODES), _MOST_NODES)
        return with_nodes(node_count, count + count // 4 + 8)  # A few more improve the last ones.

    if isinstance(truncation, int):
        if truncation > len(fine[0]):
            raise ValueError(
                f"it varies over {len(fine[0])} places, so it has no more modes than that"
            )
        return _first_modes(with_modes(truncation), truncation)
    expansion = with_modes(_FEWEST_NODES // _NODES_PER_MODE)
    if (count := _needed(expansion, truncation)) is None:
        # All modes of the few nodes are nearly as good as the same number of true ones.
        expansion = with_nodes(_FEWEST_NODES, _FEWEST_NODES)
        count = _needed(expansion, truncation)
        is_exact = len(expansion.nodes) == len(fine[0])
        if not is_exact and 1 - expansion.shares.sum() < 1.5 * (1 - truncation):
            expansion = with_modes(min(count or most_modes, most_modes))
            count = _needed(expansion, truncation)
    if count is None or count > most_modes:
        kept = expansion.shares[:most_modes].sum()
        raise TooManyModesError(f"{most_modes:,} modes keep only about {kept:.0%} of its variance")
    return _first_modes(expansion, count)


def _needed(expansion: Expansion, variance: float) -> int | None:
    enough = np.flatnonzero(np.cumsum(expansion.shares) >= variance - 1e-9)
    return int(enough[0]) + 1 if enough.size else None


def _first_modes(whole: Expansion, count: int) -> Expansion:
    coefficients, shares = whole.coefficients[:, :count].copy(), whole.shares[:count]
    return Expansion(whole.covariance, whole.lengths, whole.nodes, coefficients, shares)


def _scaled(positions: Mapping[str, Array], lengths: Mapping[str, float]) -> Array:
    return np.column_stack([np.ravel(positions[axis]) / length for axis, length in lengths.items()])


def _merged(places: Array, weights: Array, most: int) -> tuple[Array, Array]:
    """At most so many nodes and their weights: the centroids of the places in equal boxes."""
    offsets = places - places.min(axis=0)
    extent = float(offsets.max()) or 1.0
    # Each axis may have so many boxes that their numbers together still fit into 62 bits.
    finest = min(2.0 ** (62 // places.shape[1] - 1), 1e9)

    def boxes(across: float) -> NDArray[np.int64]:
        steps = (offsets * (across / extent)).astype(np.int64)
        return np.asarray(np.ravel_multi_index(tuple(steps.T), steps.max(axis=0) + 1))

    def count(across: float) -> int:
        return int(np.count_nonzero(np.diff(np.sort(boxes(across))))) + 1

    low, high = (finest, finest) if count(finest) <= most else (0.9, finest)
    while high > 1.02 * low:
        middle = (low * high) ** 0.5
        low, high = (middle, high) if count(middle) <= most else (low, middle)
    box = np.unique(boxes(low), return_inverse=True)[1]
    totals = np.bincount(box, weights)
    centroids = [np.bincount(box, weights * axis) / totals for axis in places.T]
    return np.column_stack(centroids), totals.astype(float)


def _decompose(
    covariance: Covariance,
    lengths: Mapping[str, float],
    coarse: tuple[Array, Array],
    fine: tuple[Array, Array],
    count: int,
) -> Expansion:
    """The leading modes on the `coarse` nodes, with their shares on the `fine` ones."""
    from scipy.linalg import eigh

    nodes, roots = coarse[0], np.sqrt(coarse[1])[:, np.newaxis]
    matrix = correlations(covariance, nodes, nodes)
    matrix *= roots
    matrix *= roots.T
    wanted = (max(len(nodes) - count, 0), len(nodes) - 1)
    shares, vectors = eigh(matrix.T, subset_by_index=wanted, overwrite_a=True, check_finite=False)
    is_real = shares > _NEGLIGIBLE
    count, shares = len(shares), shares[is_real]
    coefficients = roots * vectors[:, is_real] / np.sqrt(shares)
    if len(nodes) < len(fine[0]):
        modes = np.vstack(list(_extended(covariance, nodes, coefficients, fine[0])))
        modes *= np.sqrt(fine[1])[:, np.newaxis]
        shares, rotation = np.linalg.eigh(modes.T @ modes)
        coefficients = coefficients @ rotation
    shares = np.maximum(shares[::-1], 0)
    coefficients = _canonical(coefficients[:, ::-1], shares, nodes)
    missing = (0, count - len(shares))
    coefficients, shares = np.pad(coefficients, ((0, 0), missing)), np.pad(shares, missing)
    return Expansion(covariance, dict(lengths), nodes, coefficients, shares)


def _extended(
    covariance: Covariance, nodes: Array, coefficients: NDArray[Any], places: Array
) -> Iterator[NDArray[Any]]:
    rows = max(_ENTRIES_AT_ONCE // len(nodes), 256)
    for start in range(0, len(places), rows):
        block = places[start : start + rows]
        yield correlations(covariance, block, nodes, coefficients.dtype) @ coefficients


def _canonical(coefficients: Array, shares: Array, nodes: Array) -> Array:
    """The same modes, with the signs and rotations that any machine would choose.

    An eigenvector's sign is arbitrary, and a square has pairs of modes with one eigenvalue.
    Two campaigns of one study need the same realizations, so that they can be compared.
    """
    # Smooth waves that are tied to the domain, so that two meshes of it get the same signs too.
    offsets = nodes - nodes.mean(axis=0)
    offsets /= np.abs(offsets).max() or 1.0
    result = coefficients.copy()
    ends = np.flatnonzero(np.diff(shares) < -_SAME_EIGENVALUE * shares[:-1]) + 1
    for group in np.split(np.arange(len(shares)), ends):
        # Irrational numbers keep the waves clear of any symmetry of the domain.
        turns = np.sqrt(np.add.outer(2.5 + np.arange(nodes.shape[1]), 3.1 * group + 0.2)) % 1 + 0.3
        waves = np.cos(offsets @ (turns * (group + 1) ** (1 / nodes.shape[1])) - 0.5)
        rotation, triangle = np.linalg.qr(coefficients[:, group].T @ waves)
        result[:, group] = (
            coefficients[:, group] @ rotation * np.where(triangle.diagonal() < 0, -1, 1)
        )
    return result
