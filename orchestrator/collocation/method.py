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
Sequence = Literal["halton", "sobol", "random", "sparse-grid"]
ADAPTIVE = "adaptive"
MAX_SAMPLES = 10_000
MAX_PARAMETERS = 20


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
        """Whether no key says anything about the kernel or its weights."""
        return self == Method(points=self.points, tolerance=self.tolerance)

    @model_validator(mode="after")
    def _one_regularization(self) -> Self:
        if self.truncation is not None and self.regularization != "auto":
            raise ValueError("give regularization or truncation, not both")
        return self
