"""The distributions that a parameter can have. Jobs never need SciPy, so it loads late."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from orchestrator.model import Model


class _Law(Model):
    logarithmic: ClassVar[bool] = False  # whether outputs are expanded in the value's logarithm
    units: str | None = None

    def law(self) -> Any:
        """The frozen `scipy.stats` distribution."""
        raise NotImplementedError

    def germ(self) -> Any:
        """That of the logarithm if `logarithmic`. Its arguments end with location and scale."""
        return self.law()


class _Bounded(_Law):
    low: float
    high: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not 0 < self.high - self.low < math.inf:
            raise ValueError(f"low ({self.low}) must be below high ({self.high})")
        return self


class Uniform(_Bounded):
    distribution: Literal["uniform"] = "uniform"

    def law(self) -> Any:
        return _stats().uniform(self.low, self.high - self.low)


class LogUniform(_Bounded):
    logarithmic: ClassVar[bool] = True
    distribution: Literal["log-uniform"] = "log-uniform"
    low: PositiveFloat

    def law(self) -> Any:
        return _stats().loguniform(self.low, self.high)

    def germ(self) -> Any:
        return _stats().uniform(math.log(self.low), math.log(self.high / self.low))


class Normal(_Law):
    distribution: Literal["normal"] = "normal"
    mean: float
    std: PositiveFloat

    def law(self) -> Any:
        return _stats().norm(self.mean, self.std)


class Lognormal(_Law):
    """`mean` and `std` are those of the value, not of its logarithm."""

    logarithmic: ClassVar[bool] = True
    distribution: Literal["lognormal"] = "lognormal"
    mean: PositiveFloat
    std: PositiveFloat

    def law(self) -> Any:
        center, spread = self.germ().args
        return _stats().lognorm(spread, scale=math.exp(center))

    def germ(self) -> Any:
        variance = math.log1p((self.std / self.mean) ** 2)
        return _stats().norm(math.log(self.mean) - variance / 2, variance**0.5)


class TruncatedNormal(_Bounded):
    """`mean` and `std` are those before the cut."""

    distribution: Literal["truncated-normal"] = "truncated-normal"
    mean: float
    std: PositiveFloat

    def law(self) -> Any:
        ends = ((end - self.mean) / self.std for end in (self.low, self.high))
        return _stats().truncnorm(*ends, self.mean, self.std)


class Beta(_Bounded):
    distribution: Literal["beta"] = "beta"
    alpha: PositiveFloat
    beta: PositiveFloat
    low: float = 0.0
    high: float = 1.0

    def law(self) -> Any:
        return _stats().beta(self.alpha, self.beta, self.low, self.high - self.low)


class Triangular(_Bounded):
    distribution: Literal["triangular"] = "triangular"
    mode: float

    @model_validator(mode="after")
    def _mode_is_inside(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError(f"mode ({self.mode}) must lie between low and high")
        return self

    def law(self) -> Any:
        width = self.high - self.low
        return _stats().triang((self.mode - self.low) / width, self.low, width)


Distribution = Annotated[
    Uniform | Normal | Lognormal | LogUniform | TruncatedNormal | Beta | Triangular,
    Field(discriminator="distribution"),
]


def same_laws(first: Mapping[str, Distribution], second: Mapping[str, Distribution]) -> bool:
    """Units only label."""
    ours, theirs = (
        {name: each.model_dump(exclude={"units"}) for name, each in table.items()}
        for table in (first, second)
    )
    return ours == theirs


def _stats() -> Any:
    from scipy import stats

    return stats
