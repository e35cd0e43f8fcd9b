"""A kernel for many coordinates or few samples, with one relevance r_d for each coordinate:

    k(y, y') = sum_d r_d (t_d t'_d + quadratic q_d q'_d) + bump exp(-rate sum_d r_d (t_d - t'_d)^2)

t_d is the standardized coordinate d, and q_d its orthonormal polynomial of degree 2. So an output
is a linear trend, a parabola along each coordinate, and a smooth rest. The relevances add up to 1.
Tuning them is automatic relevance determination (Neal, 1996). Every term is a matrix product, so a
thousand coordinates take no longer than a product kernel takes for twenty.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orchestrator.collocation.kernels.features import squared_distances
from orchestrator.collocation.parameters.distributions import Distribution, marginal_of
from orchestrator.collocation.parameters.joint import groups_of
from orchestrator.collocation.parameters.polynomials import polynomials
from orchestrator.collocation.points.cubature import weighted_rows
from orchestrator.collocation.points.measures import Measure, measures
from orchestrator.common.types import Array

RELEVANCE = "relevance"
AVERAGE = "average"  # the kernel that is 0, whose weights are all equal
_GAUSS_NODES = 48


class Terms(NamedTuple):
    """The (N, D) polynomials of degrees 1 and 2 at some points."""

    linear: Array
    quadratic: Array


class Standardizer:
    """Gives the `Terms` of points, for all coordinates at once."""

    def __init__(self, parameters: Mapping[str, Distribution]) -> None:
        axes = [polynomials(parameter) for parameter in parameters.values()]
        self._is_logarithmic = np.array([axis.logarithmic for axis in axes])
        self._constants = np.array(
            [(axis.center, axis.spread, axis.diagonal[1], axis.beside[1]) for axis in axes]
        )

    def __call__(self, points: Array, columns: slice | list[int] = np.s_[:]) -> Terms:
        center, spread, skewness, norm = self._constants[columns].T
        t = np.log(points, where=self._is_logarithmic[columns], out=points.astype(float))
        t -= center
        t /= spread
        return Terms(t, ((t - skewness) * t - 1) / norm)


@dataclass(frozen=True, eq=False)
class RelevanceKernel:
    relevance: Array
    quadratic: float
    bump: float
    rate: float

    @classmethod
    def of(cls, shape: tuple[float, ...]) -> "RelevanceKernel":
        return cls(np.array(shape[:-3]), *shape[-3:])

    @property
    def shape(self) -> tuple[float, ...]:
        """All settings, as they are stored."""
        return *self.relevance.tolist(), self.quadratic, self.bump, self.rate

    def parts(self, left: Terms, right: Terms) -> tuple[Array, Array, Array, Array]:
        """Return the three (L, R) terms of the Gram matrix, and the exponent of the last."""
        roots = np.sqrt(self.relevance)
        exponent = -self.rate * squared_distances(left.linear * roots, right.linear * roots)
        return (
            left.linear @ (right.linear * self.relevance).T,
            left.quadratic @ (right.quadratic * (self.quadratic * self.relevance)).T,
            self.bump * np.exp(exponent),
            exponent,
        )

    def gram(self, left: Terms, right: Terms) -> Array:
        linear, quadratic, bump, _ = self.parts(left, right)
        return linear + quadratic + bump

    def mean(
        self, nodes: Terms, standardize: Standardizer, parameters: Mapping[str, Distribution]
    ) -> Array:
        """Return the (N,) means of the nodes' kernels under the distribution of `parameters`."""
        polynomial, bump = np.zeros(len(nodes.linear)), np.full(len(nodes.linear), self.bump)
        for measure in _small_measures(parameters):
            columns = list(measure.axes)
            terms, relevance = standardize(measure.points, columns), self.relevance[columns]
            polynomial += nodes.linear[:, columns] @ (relevance * (measure.weights @ terms.linear))
            polynomial += nodes.quadratic[:, columns] @ (
                self.quadratic * relevance * (measure.weights @ terms.quadratic)
            )
            scales = np.sqrt(self.rate * relevance)
            gaussian = _gaussian_against(nodes.linear[:, columns] * scales)
            bump *= weighted_rows(gaussian, terms.linear * scales, measure.weights, len(bump))
        return np.asarray(polynomial + bump)


def _gaussian_against(right: Array) -> Callable[[Array], Array]:
    return lambda left: np.exp(-squared_distances(left, right))


def _small_measures(parameters: Mapping[str, Distribution]) -> Iterator[Measure]:
    """Yield `measures`, but with a Gauss rule where it serves, since this kernel is smooth."""
    marginals, gauss_rules = list(parameters.values()), {}
    for group, measure in zip(groups_of(parameters), measures(parameters), strict=True):
        parameter = marginal_of(marginals[group[0]])
        if len(group) > 1 or parameter.has_atoms:
            yield measure
            continue
        if parameter not in gauss_rules:
            t, weights = polynomials(parameter).gauss(_GAUSS_NODES)
            gauss_rules[parameter] = polynomials(parameter).restore(t)[:, np.newaxis], weights
        yield Measure(measure.axes, *gauss_rules[parameter])
