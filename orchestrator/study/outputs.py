"""The `[outputs]` table: where a solver leaves its results."""

from pydantic import PositiveInt

from orchestrator.collocation.model import Model


class Output(Model):
    file: str | None = None
    variable: str | None = None
    dims: tuple[str, ...] | None = None
    shape: tuple[PositiveInt, ...] | None = None
    units: str | None = None
