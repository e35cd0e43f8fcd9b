"""The distributions that a parameter can have."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from orchestrator.collocation.model import Model


class Uniform(Model):
    distribution: Literal["uniform"] = "uniform"
    low: float
    high: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low < self.high:
            raise ValueError(f"low ({self.low}) must be below high ({self.high})")
        return self

    def law(self) -> Any:
        """The frozen `scipy.stats` distribution. Jobs never need it, so SciPy loads late."""
        from scipy import stats

        return stats.uniform(self.low, self.high - self.low)


class Normal(Model):
    distribution: Literal["normal"] = "normal"
    mean: float
    std: float = Field(gt=0)

    def law(self) -> Any:
        from scipy import stats

        return stats.norm(self.mean, self.std)


Distribution = Annotated[Uniform | Normal, Field(discriminator="distribution")]
