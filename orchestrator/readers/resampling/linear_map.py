"""An interpolation that is built once, as sparse matrices, and applied to many fields."""

import itertools
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from orchestrator.common.types import Array
from orchestrator.readers.resampling.weights import Order, Weights

Sizes = Mapping[str, int]  # the length of each dim, in the order of the axes


class Step:
    """The part of an interpolation that replaces the `old` dims by the `new` ones."""

    def __init__(self, old: Sizes, new: Sizes, weights: Weights, order: Order) -> None:
        self.old, self.new, self.weights = old, new, weights
        self._matrices = _Stored(weights.matrices(order))
        self._references = _Stored(weights.references(order))
        self._nearest = _Stored(weights.matrices(Order.NEAREST))

    def apply(self, columns: Array) -> Array:
        return self._first_with_a_value((matrix @ columns for matrix in self._matrices), columns)

    def apply_reference(self, columns: Array) -> Array:
        def results() -> Iterator[Array]:
            yield from (matrix @ columns for matrix in self._references)
            # Beside a mask, the mean of the other neighbors shows how much the field varies.
            is_masked = np.isnan(columns)
            for sizes in map(abs, self._matrices):
                total = sizes @ ~is_masked
                yield (sizes @ np.where(is_masked, 0, columns)) / np.where(total, total, np.nan)

        return self._first_with_a_value(results(), columns)

    def _first_with_a_value(self, results: Iterator[Array], columns: Array) -> Array:
        """A place is masked if its nearest value is, so a mask neither grows nor shrinks."""
        result = next(results)
        if np.isnan(columns).any():
            is_masked = np.isnan(next(iter(self._nearest)) @ columns)
            is_masked[self.weights.is_outside] = True
            while (np.isnan(result) & ~is_masked).any():
                if (more := next(results, None)) is None:
                    break
                result = np.where(np.isnan(result), more, result)
            result[is_masked] = np.nan
        result[self.weights.is_outside] = np.nan
        return result


class _Stored:
    """Matrices that are built when they are first needed, and then kept."""

    def __init__(self, matrices: Iterator[sparse.csr_array]) -> None:
        self._rest, self._built = matrices, list[sparse.csr_array]()
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[sparse.csr_array]:
        for index in itertools.count():
            with self._lock:
                if index == len(self._built):
                    self._built += itertools.islice(self._rest, 1)
            if index == len(self._built):
                return
            yield self._built[index]


@dataclass(frozen=True)
class Interpolation:
    """Takes values of the shape (..., *source) to the shape (..., *target).

    The result is NaN where the source has no cells or is masked. For one mask, it is linear in the
    values, so a weighted sum of fields needs to be interpolated only once.
    """

    source: Sizes
    target: Sizes
    steps: Sequence[Step]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.target)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.target.values())

    @property
    def is_identity(self) -> bool:
        return not self.steps and list(self.source.items()) == list(self.target.items())

    def __call__(self, values: ArrayLike) -> Array:
        return self._through_steps(values, Step.apply)

    def error(self, values: ArrayLike) -> Array:
        """An estimate of the interpolation's own error in each entry of the result."""
        return np.abs(self(values) - self._through_steps(values, Step.apply_reference))

    def _through_steps(self, values: ArrayLike, apply: Callable[[Step, Array], Array]) -> Array:
        array: NDArray[Any] = np.asarray(values, float)
        leading = array.shape[: array.ndim - len(self.source)]
        if array.shape[len(leading) :] != tuple(self.source.values()):
            raise ValueError(f"values of shape {array.shape} do not end in {dict(self.source)}")
        array = array.reshape(-1, *self.source.values())
        # A new dim may have the name of an old one that a later step has yet to replace.
        axes = [("", "old"), *((dim, "old") for dim in self.source)]
        for step in self.steps:
            old = [(dim, "old") for dim in step.old]
            array = np.moveaxis(array, [axes.index(axis) for axis in old], range(len(old)))
            rest = array.shape[len(old) :]
            columns = array.reshape(np.prod(array.shape[: len(old)], dtype=int), -1)
            array = apply(step, columns).reshape(*step.new.values(), *rest)
            axes = [
                *((dim, "new") for dim in step.new),
                *(axis for axis in axes if axis not in old),
            ]
        # Only axes of length 1 are in one of the two alone.
        names = ["", *self.target]
        ranks = [names.index(dim) if dim in names else len(names) for dim, _ in axes]
        return array.transpose(np.argsort(ranks)).reshape((*leading, *self.shape))
