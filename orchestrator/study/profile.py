"""A profile: where to compute."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveInt

from orchestrator.collocation.model import Model
from orchestrator.study.bundled import bundled_profiles
from orchestrator.study.loading import locate, read_toml, validate, with_settings
from orchestrator.study.quantities import Duration, Size


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("it goes into a job script's header, so keep it on one line")
    return text


Line = Annotated[str, AfterValidator(_one_line)]
Device = Literal["auto", "cpu", "gpu"]


class Reducer(Model):
    where: Literal["driver"] = "driver"
    device: Device = "auto"


class Profile(Model):
    scheduler: Literal["local", "slurm"]
    mode: Literal["job"] = "job"
    queue: Line | None = None
    account: Line | None = None
    max_jobs: PositiveInt | None = None
    launcher: str | None = None
    prologue: tuple[str, ...] = ()
    directives: tuple[Line, ...] = ()
    python: str | None = None
    poll_interval: Duration = Field(default=30.0, gt=0)
    command_timeout: Duration = Field(default=120.0, gt=0)
    visibility_timeout: Duration = 60.0
    max_walltime: Duration | None = None
    max_memory: Size | None = None
    dashboard_host: str = "127.0.0.1"
    dashboard_port: int = Field(default=8787, ge=0, le=65535)
    reducer: Reducer = Reducer()

    @classmethod
    def load(cls, source: str | Path, settings: Mapping[str, Any] | None = None) -> Self:
        """Read a profile file or a bundled one, with `settings` replacing dotted keys."""
        file = locate(source, bundled_profiles(), "profile")
        return validate(cls, with_settings(read_toml(file), settings or {}), file)
