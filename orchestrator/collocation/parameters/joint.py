"""The parameters together: their own distributions, tied by a Gaussian copula.

Each parameter y has a normal score z with the same cumulative probability. The copula makes the
scores jointly normal, with a given correlation matrix (Nelsen, An Introduction to Copulas).
"""

import itertools
from collections.abc import Mapping

import numpy as np

from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Discrete, Distribution
from orchestrator.common.suggestions import suggestion
from orchestrator.common.types import Array

Correlation = Mapping[str, Mapping[str, float]]  # as in a study: `wind.inflow = 0.6`
_LEAST_EIGENVALUE = 1e-8  # below it, one score is a combination of the others


class Joint(dict[str, Distribution]):
    """The parameters by name. Any other mapping of them stands for independent ones."""

    def __init__(self, marginals: Mapping[str, Distribution], correlation: Correlation) -> None:
        """Raises ValueError for correlations that cannot be."""
        super().__init__(marginals)
        self.correlation = _matrix(marginals, correlation) if correlation else None


def correlation_of(parameters: Mapping[str, Distribution]) -> Array | None:
    """The (D, D) matrix of the scores; None if the parameters are independent."""
    return parameters.correlation if isinstance(parameters, Joint) else None


def groups_of(parameters: Mapping[str, Distribution]) -> list[list[int]]:
    """The parameters' indices, in groups that are independent of each other."""
    matrix = correlation_of(parameters)
    linked = np.eye(len(parameters), dtype=bool) if matrix is None else matrix != 0
    reach = np.linalg.matrix_power(linked, len(parameters))
    return [list(each) for each in dict.fromkeys(tuple(np.flatnonzero(r).tolist()) for r in reach)]


def same_distributions(
    first: Mapping[str, Distribution], second: Mapping[str, Distribution]
) -> bool:
    ours, theirs = (
        {name: each.canonical_form for name, each in p.items()} for p in (first, second)
    )
    matrices = [correlation_of(each) for each in (first, second)]
    return ours == theirs and np.array_equal(*matrices)  # type: ignore[arg-type]


def check_method_suits(parameters: Mapping[str, Distribution], method: Method) -> None:
    """Radial kernels and sparse grids are built on independent densities. Raises ValueError."""
    causes = [
        f"the {each.distribution} parameter {name}"
        for name, each in parameters.items()
        if each.has_atoms
    ]
    causes += ["[correlation]"] * (correlation_of(parameters) is not None)
    if causes and not method.kernel == method.scale == "auto":
        raise ValueError(
            f"a radial kernel does not work with {causes[0]}: remove method.kernel and method.scale"
        )
    if causes and method.points == "sparse-grid":
        raise ValueError(f"a sparse grid does not work with {causes[0]}: remove method.points")


def at_scores(parameters: Mapping[str, Distribution], scores: Array) -> Array:
    """The points with these (N, D) normal scores. Each tail is inverted from its own end."""
    from scipy.special import ndtr

    columns = []
    for parameter, z in zip(parameters.values(), scores.T, strict=True):
        distribution, tail = parameter.frozen(), np.maximum(ndtr(-np.abs(z)), 1e-300)
        columns.append(np.where(z < 0, distribution.ppf(tail), distribution.isf(tail)))
    return np.column_stack(columns)


def levels_of(parameters: Mapping[str, Distribution], points: Array) -> Array:
    """Each coordinate's own cumulative probability. At a jump, that of its middle."""
    distributions = zip((each.frozen() for each in parameters.values()), points.T, strict=True)
    return np.column_stack(
        [
            (distribution.cdf(y) + distribution.cdf(np.nextafter(y, -np.inf))) / 2
            for distribution, y in distributions
        ]
    )


def _matrix(marginals: Mapping[str, Distribution], correlation: Correlation) -> Array | None:
    names, given = list(marginals), dict[tuple[int, int], str]()
    matrix = np.eye(len(names))
    for first, partners in correlation.items():
        for second, value in partners.items():
            key = f"{first}.{second} = {value:g}"
            for name in (first, second):
                if name not in names:
                    hint = suggestion(name, names)
                    raise ValueError(f"correlation: {key}: {name} is no parameter. {hint}")
                if isinstance(marginals[name], Discrete):
                    raise ValueError(f"correlation: {key}: {name} is discrete, and cannot have one")
            i, j = sorted(map(names.index, (first, second)))
            if i == j or not -1 < value < 1:
                raise ValueError(
                    f"correlation: {key}: name two parameters, and a number between -1 and 1"
                )
            if (i, j) in given and matrix[i, j] != value:
                raise ValueError(f"correlation: {given[i, j]}, but {key}: remove one")
            matrix[i, j] = matrix[j, i] = value
            given[i, j] = key
    if culprits := _impossible(matrix):
        pairs = (
            given.get((i, j), f"{names[i]}.{names[j]} = 0 (not given)")
            for i, j in itertools.combinations(culprits, 2)
        )
        raise ValueError(f"correlation: no distribution has all of {', '.join(pairs)}: change one")
    return matrix if np.count_nonzero(matrix) > len(names) else None


def _impossible(matrix: Array) -> list[int]:
    """Parameters whose correlations contradict each other, none of which can be spared."""

    def fails(chosen: list[int]) -> bool:
        return bool(np.linalg.eigvalsh(matrix[np.ix_(chosen, chosen)])[0] < _LEAST_EIGENVALUE)

    culprits = list(range(len(matrix)))
    if not fails(culprits):
        return []
    for index in range(len(matrix)):
        if fails(others := [each for each in culprits if each != index]):
            culprits = others
    return culprits
