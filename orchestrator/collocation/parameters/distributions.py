"""The distributions that a parameter can have. Jobs never need SciPy, so it loads late."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from orchestrator.collocation.parameters.atoms import Atoms
from orchestrator.common.model import Model
from orchestrator.common.suggestions import suggestion

Value = int | float | str
_ROUNDED_SUM = 0.0101  # so that three times 0.33 passes for thirds


class _Distribution(Model):
    logarithmic: ClassVar[bool] = False  # whether outputs are expanded in the value's logarithm
    has_atoms: ClassVar[bool] = False  # whether it takes only finitely many values
    units: str | None = None

    @property
    def canonical_form(self) -> dict[str, Any]:
        """The keys that decide the probabilities."""
        return self.model_dump(mode="json", exclude={"units", "file", "variable"})

    def value_of(self, number: float) -> Value:
        """Return what a solver is given for this coordinate of a point."""
        return float(number)

    def number_of(self, value: Value) -> float:
        """The inverse of `value_of`. Raises ValueError."""
        return float(value)

    def frozen(self) -> Any:
        """Return the frozen `scipy.stats` distribution, or `Atoms`."""
        return _frozen(self)

    def germ(self) -> Any:
        """Return the distribution of the logarithm if `logarithmic`, and otherwise `frozen()`.

        Its arguments end with the location and the scale.
        """
        return self.frozen()

    def _freeze(self) -> Any:
        raise NotImplementedError


@functools.lru_cache(maxsize=1024)
def _frozen(distribution: _Distribution) -> Any:
    """SciPy takes a millisecond to freeze a distribution, so the result is kept."""
    return distribution._freeze()


class _Bounded(_Distribution):
    low: float
    high: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not 0 < self.high - self.low < math.inf:
            raise ValueError(f"low ({self.low}) must be below high ({self.high})")
        return self


class Uniform(_Bounded):
    distribution: Literal["uniform"] = "uniform"

    def _freeze(self) -> Any:
        return _stats().uniform(self.low, self.high - self.low)


class LogUniform(_Bounded):
    logarithmic: ClassVar[bool] = True
    distribution: Literal["log-uniform"] = "log-uniform"
    low: PositiveFloat

    def _freeze(self) -> Any:
        return _stats().loguniform(self.low, self.high)

    def germ(self) -> Any:
        return _stats().uniform(math.log(self.low), math.log(self.high / self.low))


class Normal(_Distribution):
    distribution: Literal["normal"] = "normal"
    mean: float
    std: PositiveFloat

    def _freeze(self) -> Any:
        return _stats().norm(self.mean, self.std)


class Mode(Normal):
    """One standard normal coordinate of the random field that is named `field`.

    `share` is this Karhunen-Loève mode's part of the field's variance.
    """

    mean: float = 0.0
    std: PositiveFloat = 1.0
    field: str
    share: NonNegativeFloat

    def frozen(self) -> Any:
        return marginal_of(self).frozen()


class Lognormal(_Distribution):
    """`mean` and `std` are those of the value, not of its logarithm."""

    logarithmic: ClassVar[bool] = True
    distribution: Literal["lognormal"] = "lognormal"
    mean: PositiveFloat
    std: PositiveFloat

    def _freeze(self) -> Any:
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

    def _freeze(self) -> Any:
        ends = ((end - self.mean) / self.std for end in (self.low, self.high))
        return _stats().truncnorm(*ends, self.mean, self.std)


class Beta(_Bounded):
    distribution: Literal["beta"] = "beta"
    alpha: PositiveFloat
    beta: PositiveFloat
    low: float = 0.0
    high: float = 1.0

    def _freeze(self) -> Any:
        return _stats().beta(self.alpha, self.beta, self.low, self.high - self.low)


class Triangular(_Bounded):
    distribution: Literal["triangular"] = "triangular"
    mode: float

    @model_validator(mode="after")
    def _mode_is_inside(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError(f"mode ({self.mode}) must lie between low and high")
        return self

    def _freeze(self) -> Any:
        width = self.high - self.low
        return _stats().triang((self.mode - self.low) / width, self.low, width)


class Weibull(_Distribution):
    distribution: Literal["weibull"] = "weibull"
    shape: PositiveFloat
    scale: PositiveFloat

    def _freeze(self) -> Any:
        return _stats().weibull_min(self.shape, 0.0, self.scale)


class Gamma(_Distribution):
    distribution: Literal["gamma"] = "gamma"
    shape: PositiveFloat
    scale: PositiveFloat

    def _freeze(self) -> Any:
        return _stats().gamma(self.shape, 0.0, self.scale)


class Gumbel(_Distribution):
    """The Gumbel distribution of maxima, whose long tail is the upper one."""

    distribution: Literal["gumbel"] = "gumbel"
    location: float
    scale: PositiveFloat

    def _freeze(self) -> Any:
        return _stats().gumbel_r(self.location, self.scale)


class Exponential(_Distribution):
    distribution: Literal["exponential"] = "exponential"
    mean: PositiveFloat

    def _freeze(self) -> Any:
        return _stats().expon(0.0, self.mean)


class Empirical(_Distribution):
    """Each measured value is as likely as any other. A study fills `values` from `file`."""

    has_atoms: ClassVar[bool] = True
    distribution: Literal["empirical"] = "empirical"
    file: str | None = None
    variable: str | PositiveInt | None = None
    values: tuple[float, ...] = ()
    counts: tuple[PositiveInt, ...] | None = None

    @model_validator(mode="after")
    def _has_a_spread(self) -> Self:
        if len(set(self.values)) < 2:
            raise ValueError("give the file of a table with at least two different values")
        if self.counts is not None and len(self.counts) != len(self.values):
            raise ValueError("give one of the counts for each of the values")
        return self

    def _freeze(self) -> Any:
        return Atoms.of(self.values, self.counts)


class Discrete(_Distribution):
    """A choice among numbers or among texts. A point holds a text as its index in `values`."""

    has_atoms: ClassVar[bool] = True
    distribution: Literal["discrete"] = "discrete"
    values: tuple[Value, ...] = Field(min_length=1)
    probabilities: tuple[NonNegativeFloat, ...] | None = None

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if len({isinstance(value, str) for value in self.values}) > 1:
            raise ValueError('values mixes numbers and text: put all of them in "quotes", or none')
        if twice := [value for value in self.values if self.values.count(value) > 1]:
            raise ValueError(f"values has {twice[0]!r} twice: list it once, with its probability")
        if self.probabilities is not None:
            if len(self.probabilities) != len(self.values):
                raise ValueError(f"give {len(self.values)} probabilities, one for each value")
            if abs(sum(self.probabilities) - 1) > _ROUNDED_SUM:
                raise ValueError(f"the probabilities add up to {sum(self.probabilities):g}, not 1")
        return self

    @property
    def is_text(self) -> bool:
        return isinstance(self.values[0], str)

    def _freeze(self) -> Any:
        return Atoms.of(
            range(len(self.values)) if self.is_text else self.values, self.probabilities
        )

    def value_of(self, number: float) -> Value:
        if self.is_text:
            return self.values[round(number)]
        return next((value for value in self.values if value == number), float(number))

    def number_of(self, value: Value) -> float:
        if not self.is_text:
            return float(value)
        if value not in self.values:
            hint = suggestion(str(value), map(str, self.values))
            raise ValueError(f"{value!r} is none of its values. {hint}")
        return float(self.values.index(value))

    def after(self, earlier: "Discrete") -> Self:
        """Return the same distribution of texts, with each `earlier` text at its old index."""
        shares = self.probabilities or [1 / len(self.values)] * len(self.values)
        by_value = dict.fromkeys(earlier.values, 0.0) | dict(zip(self.values, shares, strict=True))
        if tuple(by_value) == self.values:
            return self
        update = {"values": tuple(by_value), "probabilities": tuple(by_value.values())}
        return self.model_copy(update=update)


Distribution = Annotated[
    Uniform
    | Normal
    | Lognormal
    | LogUniform
    | TruncatedNormal
    | Beta
    | Triangular
    | Weibull
    | Gamma
    | Gumbel
    | Exponential
    | Empirical
    | Discrete,
    Field(discriminator="distribution"),
]


def marginal_of(parameter: Distribution) -> Distribution:
    """Return one and the same distribution for all modes, so that they share cached work."""
    return Normal(mean=0, std=1) if isinstance(parameter, Mode) else parameter


def is_text(parameter: Distribution) -> bool:
    return isinstance(parameter, Discrete) and parameter.is_text


def values_at(parameters: Mapping[str, Distribution], point: Iterable[float]) -> dict[str, Value]:
    """Return a point as the solver is given it."""
    pairs = zip(parameters.items(), point, strict=True)
    return {name: parameter.value_of(number) for (name, parameter), number in pairs}


def _stats() -> Any:
    from scipy import stats

    return stats
