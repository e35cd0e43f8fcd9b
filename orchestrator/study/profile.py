"""A profile: where to compute."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from orchestrator.common.model import Model
from orchestrator.common.quantities import Duration, Size
from orchestrator.study.bundled import bundled_profiles
from orchestrator.study.launcher import Placement, check_launcher, render_launcher
from orchestrator.study.loading import locate, read_toml, validate, with_settings
from orchestrator.study.resources import Resources


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("this goes into the header of a job script, so keep it on one line")
    return text


Line = Annotated[str, AfterValidator(_one_line)]
Device = Literal["auto", "cpu", "gpu"]


class Reducer(Model):
    where: Literal["driver", "job"] = "driver"
    device: Device = "auto"
    queue: Line | None = None
    directives: tuple[Line, ...] | None = None
    gpus: NonNegativeInt = 1
    threads: PositiveInt = 1
    memory: Size | None = None
    walltime: Duration = Field(default=3600.0, gt=0)
    patience: Duration = 600.0
    idle_timeout: Duration = 60.0

    @property
    def resources(self) -> Resources:
        needs = {"gpus_per_node": self.gpus, "memory": self.memory, "walltime": self.walltime}
        return Resources(threads=self.threads).model_copy(update=needs)


class Profile(Model):
    scheduler: Literal["local", "slurm", "pbs", "torque"]
    mode: Literal["job", "pilot", "allocation"] = "job"
    queue: Line | None = None
    account: Line | None = None
    max_jobs: PositiveInt | None = None
    samples_per_job: PositiveInt = 1
    launcher: str | None = None
    prologue: tuple[str, ...] = ()
    directives: tuple[Line, ...] = ()
    python: str | None = None
    poll_interval: Duration = Field(default=30.0, gt=0)
    command_timeout: Duration = Field(default=120.0, gt=0)
    patience: Duration = 3600.0
    visibility_timeout: Duration = 60.0
    max_walltime: Duration | None = None
    max_memory: Size | None = None
    pilot_walltime: Duration = Field(default=3600.0, gt=0)
    checkpoint_time: Duration = Field(default=120.0, gt=0)
    host: Line | None = None
    interface: Line | None = None
    dashboard_prefix: str = Field(default="", pattern=r"^[\w/.@~-]*$")
    dashboard_host: str = "127.0.0.1"
    dashboard_port: int = Field(default=8787, ge=0, le=65535)
    dashboard_token: bool = False
    reducer: Reducer = Field(default=Reducer(), validate_default=True)

    @field_validator("reducer")
    @classmethod
    def _leave_the_gpus_to_samples(cls, reducer: Reducer, info: ValidationInfo) -> Reducer:
        shares_nodes = info.data.get("mode") == "allocation" and reducer.device == "auto"
        return reducer.model_copy(update={"device": "cpu"}) if shares_nodes else reducer

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.host and self.interface:
            raise ValueError("give host or interface, not both")
        if self.is_local and self.reducer.where == "job":
            raise ValueError('reducer.where = "job" needs a batch scheduler')
        if self.is_local and self.mode == "allocation":
            raise ValueError('mode = "allocation" needs the scheduler that your job runs under')
        if self.mode == "allocation" and self.reducer.where == "job":
            raise ValueError('mode = "allocation" submits no job: set reducer.where = "driver"')
        if self.samples_per_job > 1 and (self.is_local or self.mode != "job"):
            raise ValueError('samples_per_job needs a batch scheduler and mode = "job"')
        return self

    @model_serializer(mode="wrap")
    def _without_an_unused_token(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Release 1.1 refuses keys that it does not know, and its jobs read the stored profile."""
        table: dict[str, Any] = serialize(self)
        if not self.dashboard_token:
            table.pop("dashboard_token", None)
        return table

    @property
    def trial_identity(self) -> dict[str, Any]:
        """The settings that name a trial's folder. If one of them changes, the trial runs again."""
        ignored = {"dashboard_port", "dashboard_token", "poll_interval"}
        return self.model_dump(mode="json", exclude=ignored)

    @property
    def is_local(self) -> bool:
        return self.scheduler == "local"

    @property
    def own_job_id(self) -> str | None:
        """The id of the batch job that this process runs in, if there is one."""
        variable = "SLURM_JOB_ID" if self.scheduler == "slurm" else "PBS_JOBID"
        return None if self.is_local else os.environ.get(variable)

    @property
    def visibility_delay(self) -> float:
        """On a shared file system, what another node wrote may take this long to show."""
        return 0.0 if self.is_local else self.visibility_timeout

    @property
    def has_worker_jobs(self) -> bool:
        return not self.is_local and (self.mode == "pilot" or self.reducer.where == "job")

    @property
    def for_reducer(self) -> Self:
        """This profile, with the reducer's own queue and directives if it has any."""
        own = self.reducer.model_dump(include={"queue", "directives"}, exclude_none=True)
        return self.model_copy(update=own)

    def launcher_for(self, resources: Resources, placement: Placement | None = None) -> str:
        """The user's launcher for such a sample. It is empty if the profile has none."""
        return render_launcher(self.launcher or "", resources, placement)

    @classmethod
    def load(cls, source: str | Path, settings: Mapping[str, Any] | None = None) -> Self:
        """Read a profile file or a bundled one, with `settings` replacing dotted keys."""
        file = locate(source, bundled_profiles(), "profile")
        profile = validate(cls, with_settings(read_toml(file), settings or {}), file)
        check_launcher(profile.launcher or "")
        return profile
