"""The `[method]` table."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from orchestrator.common.model import Model

KernelName = Literal[
    "gaussian",
    "wendland0",
    "wendland1",
    "wendland2",
    "wendland3",
    "matern12",
    "matern32",
    "matern52",
]
Sequence = Literal["halton", "optimized", "sobol", "random", "sparse-grid"]
ADAPTIVE = "adaptive"
MAX_SAMPLES = 10_000
MAX_PARAMETERS = 200  # a random field counts as one
MAX_COORDINATES = 1000  # each mode of a random field counts as one
# Product kernels, radial kernels and sparse grids take too long with more coordinates.
MAX_LOW_DIMENSION = 20


def fewest_to_tune(dimension: int) -> int:
    """Return the number of samples from which a kernel is tuned fully and can guide decisions.

    A product kernel has a size and a scale for each coordinate, and the noise, mean and variance.
    """
    return 2 * min(dimension, MAX_LOW_DIMENSION) + 3


class Method(Model):
    kernel: KernelName | Literal["auto"] = "auto"
    scale: PositiveFloat | dict[str, PositiveFloat] | Literal["auto"] = "auto"
    regularization: NonNegativeFloat | Literal["auto"] = "auto"
    truncation: PositiveFloat | None = None
    exact_constants: bool = True
    points: Sequence | Literal["adaptive"] | str = "halton"  # other text is the path of a table
    tolerance: PositiveFloat | None = None

    @property
    def is_automatic(self) -> bool:
        """True if no key says anything about the kernel or its weights."""
        return self == Method(points=self.points, tolerance=self.tolerance)

    @model_validator(mode="after")
    def _one_regularization(self) -> Self:
        if self.truncation is not None and self.regularization != "auto":
            raise ValueError("give regularization or truncation, not both")
        return self
