"""The `[method]` table."""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat

from orchestrator.collocation.model import Model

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
SEQUENCES = ("halton", "sobol", "random", "sparse-grid")
MAX_SAMPLES = 10_000
MAX_PARAMETERS = 20


class Method(Model):
    kernel: KernelName | Literal["auto"] = "auto"
    scale: PositiveFloat | dict[str, PositiveFloat] | Literal["auto"] = "auto"
    regularization: NonNegativeFloat | Literal["auto"] = "auto"
    truncation: PositiveFloat | None = None
    exact_constants: bool = True
    points: str = "halton"
    seed: int = 0
    tolerance: PositiveFloat | None = None
