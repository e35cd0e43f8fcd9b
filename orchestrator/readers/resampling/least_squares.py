"""Polynomials that pass through one value of a mesh, and fit its neighbors by least squares.

A site is a place where the source has a value: a cell's centroid, or a point. Finite-volume solvers
reconstruct their fields in this way. The neighbors are the sites that share a corner or a cell, so
no fit reaches through a wall. Each fit uses coordinates in which its neighbors are spread evenly,
so that thin cells are treated like square ones.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orchestrator.common.types import Array

Indices = NDArray[np.intp]
_ENTRIES_AT_ONCE = 2**19  # sites times neighbors: more takes more memory, and fewer more time
_FLAT = 1e-13  # A direction with a smaller share of the neighbors' variance is only rounding.
# The smallest eigenvalue of a fit's normal equations, as a share of the largest. Below it, the
# neighbors do not decide all terms, as beside a wall, and the fit takes their neighbors too.
_WELL_POSED = 1e-3
_SOLVABLE = 1e-6  # Below this share, even the wider fit leaves some quadratic terms open.
_CLOSEST = 0.2  # Closer neighbors, such as duplicate points, gain no more weight.
_OFF_THE_SURFACE = 0.25  # as a share of the distance to a site's farthest neighbor


@dataclass(frozen=True)
class _Block:
    """Sites that have the same number of neighbors, and the wanted places that belong to them."""

    neighbors: Indices  # (sites, n); each site is among its own neighbors
    is_own: NDArray[np.bool_]  # (sites, n)
    offsets: Array  # (sites, n, dimension), in each site's own coordinates
    axes: Array  # (sites, 3, dimension): from true offsets to those coordinates
    rows: Indices  # the wanted places
    site_of_row: Indices
    wanted: Array  # (rows, dimension), in their sites' coordinates


class LocalFits:
    def __init__(self, sites: Array, links: sparse.csr_array, dimension: int) -> None:
        """Two of the (S, 3) `sites` are neighbors if their rows of `links` share a column."""
        self._sites, self._dimension = sites, dimension
        self._links, self._sites_by_link = links, links.T.tocsr()

    def matrix(self, anchors: Indices, places: Array, degree: int) -> sparse.csr_array:
        """The weights that give, at each place, the polynomial through its anchor site."""
        shape = (len(places), len(self._sites))
        rows, parts, order = np.arange(len(places)), [], []
        for rings in (1, 2):
            again = [rows[:0]]
            for block in self._blocks(anchors[rows], places[rows], rings):
                coefficients, is_well_posed = _fit(block, degree)
                is_done = is_well_posed[block.site_of_row] | (rings == 2)
                again.append(rows[block.rows[~is_done]])
                order.append(rows[block.rows[is_done]])
                site = block.site_of_row[is_done]
                terms = _monomials(block.wanted[is_done], degree)
                weights = np.einsum("rm,rmn->rn", terms, coefficients[site])
                weights += block.is_own[site] * (1 - weights.sum(axis=1, keepdims=True))
                starts = np.arange(len(site) + 1, dtype=np.int32) * weights.shape[1]
                entries = (weights.ravel(), block.neighbors[site].ravel(), starts)
                parts.append(sparse.csr_array(entries, shape=(len(site), shape[1])))
            rows = np.concatenate(again)
        matrix = sparse.vstack(parts, format="csr")[np.argsort(np.concatenate(order))]
        matrix.eliminate_zeros()
        return matrix

    def distances(self, anchors: Indices, places: Array) -> Array:
        """How far each place is from its anchor, where the anchor's neighbors are at about 1.

        The distance is infinite for a place that lies off the surface or the line of the sites.
        """
        distances = np.empty(len(places))
        for block in self._blocks(anchors, places, rings=1):
            site, own = block.site_of_row, self._sites[anchors[block.rows]]
            axes, offset = block.axes[site], places[block.rows] - own
            directions = axes / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-300)
            within = np.einsum("rad,rbd,rb->ra", directions, directions, offset)
            around = self._sites[block.neighbors[site]] - own[:, np.newaxis]
            radius = np.linalg.norm(around, axis=2).max(axis=1)
            is_off = np.linalg.norm(offset - within, axis=1) > _OFF_THE_SURFACE * radius
            distances[block.rows] = np.where(is_off, np.inf, np.linalg.norm(block.wanted, axis=1))
        return distances

    def next_nearest(self, anchors: Indices, places: Array) -> Indices:
        """The neighbor of each anchor that is nearest to the place. At the anchor, it is itself."""
        nearest = anchors.copy()
        for block in self._blocks(anchors, places, rings=1):
            site = block.site_of_row
            gaps = np.linalg.norm(block.offsets[site] - block.wanted[:, np.newaxis], axis=2)
            gaps[block.is_own[site] & (gaps > 1e-4)] = np.inf
            nearest[block.rows] = block.neighbors[site, gaps.argmin(axis=1)]
        return nearest

    def _blocks(self, anchors: Indices, places: Array, rings: int) -> Iterator[_Block]:
        if not len(anchors):
            return
        sites, site_of_place = np.unique(anchors, return_inverse=True)
        reached = self._links[sites] @ self._sites_by_link
        if rings == 2:
            reached = reached @ self._links @ self._sites_by_link
        places_by_site = sparse.csr_array(
            (np.ones(len(anchors), bool), (site_of_place, np.arange(len(anchors))))
        )
        for chosen, neighbors in rows_by_length(reached):
            own, members = self._sites[sites[chosen]], places_by_site[chosen]
            offsets = self._sites[neighbors] - own[:, np.newaxis]
            axes = _even_axes(offsets, self._dimension)
            site = np.repeat(np.arange(len(chosen)), np.diff(members.indptr))
            wanted = np.einsum("ra,rad->rd", places[members.indices] - own[site], axes[site])
            is_own = neighbors == sites[chosen, np.newaxis]
            yield _Block(neighbors, is_own, offsets @ axes, axes, members.indices, site, wanted)


def rows_by_length(matrix: sparse.csr_array) -> Iterator[tuple[Indices, Indices]]:
    """Blocks of rows that have the same number of entries, and the columns of those entries."""
    counts = np.diff(matrix.indptr)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, -(-len(alike) * int(count) // _ENTRIES_AT_ONCE)):
            yield rows, matrix.indices[matrix.indptr[rows, np.newaxis] + np.arange(count)]


def _even_axes(offsets: Array, dimension: int) -> Array:
    """The leading principal axes of each site's neighbors, scaled to a variance of 1."""
    variances, axes = np.linalg.eigh(offsets.mT @ offsets / max(offsets.shape[1] - 1, 1))
    is_flat = variances <= _FLAT * variances[:, -1:]
    scales = np.where(is_flat, 0, 1 / np.sqrt(np.where(is_flat, 1, variances)))
    return np.asarray((axes * scales[:, np.newaxis])[..., -dimension:])


def _monomials(offsets: Array, degree: int) -> Array:
    """The linear terms, and for degree 2 the quadratic terms after them, along the last axis."""
    if degree == 1:
        return offsets
    pairs = itertools.combinations_with_replacement(range(offsets.shape[-1]), 2)
    squares = np.stack([offsets[..., i] * offsets[..., j] for i, j in pairs], axis=-1)
    return np.concatenate([offsets, squares], axis=-1)


def _fit(block: _Block, degree: int) -> tuple[Array, NDArray[np.bool_]]:
    """The (sites, terms, n) maps from the neighbors' values to the terms, and which are sound."""
    terms = _monomials(block.offsets, degree)
    # A neighbor's misfit grows with this power of its distance, so each counts by its inverse.
    squares = np.maximum((block.offsets**2).sum(axis=2, keepdims=True), _CLOSEST**2)
    weighted = (terms / squares ** (degree + 1)).mT
    normal = weighted @ terms
    eigenvalues = np.linalg.eigvalsh(normal)
    largest = eigenvalues[:, -1] + 1e-300
    is_well_posed = eigenvalues[:, 0] > _WELL_POSED * largest
    # A quadratic term that the neighbors leave open is drawn to 0. Linear fields stay exact.
    is_open = eigenvalues[:, 0] <= _SOLVABLE * largest
    is_quadratic = np.arange(terms.shape[-1]) >= block.offsets.shape[-1]
    ridge = np.where(is_quadratic & is_open[:, np.newaxis], _WELL_POSED, 1e-14)
    normal += (ridge * largest[:, np.newaxis])[..., np.newaxis] * np.eye(terms.shape[-1])
    return np.linalg.solve(normal, weighted), is_well_posed
