"""Where everything is in a campaign folder."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from orchestrator.campaign.fs.retry import is_there, retry_on_io_error
from orchestrator.study.level_keys import COARSE

# A level that is set aside has its campaign's id after its name.
_LEVEL = re.compile(rf"({COARSE}|grid-[0-9a-f]{{8}})(-[0-9a-f]{{8}})?")


@dataclass(frozen=True)
class Folder:
    root: Path

    @classmethod
    def of(cls, study_name: str, out: str | Path | None) -> Self:
        return cls(Path(out or Path("runs", study_name)).absolute())

    @property
    def manifest(self) -> Path:
        return self.root / "campaign.json"

    @property
    def points(self) -> Path:
        return self.root / "points.npy"

    @property
    def inputs(self) -> Path:
        return self.root / "inputs"

    @property
    def hash_cache(self) -> Path:
        return self.root / "hashes.json"

    @property
    def measured(self) -> Path:
        return self.root / "measured"

    def measured_table(self, output: str, file: str) -> Path:
        """The copy of the table that an output's `measured.file` names."""
        return self.measured / output / Path(file).name

    @property
    def schema(self) -> Path:
        """Format 1 keeps the grids of all outputs here."""
        return self.root / "schema"

    @property
    def grids(self) -> Path:
        return self.root / "forms"

    @property
    def kept(self) -> Path:
        return self.root / "kept"

    @property
    def modes(self) -> Path:
        """The Karhunen-Loève modes of the study's random fields."""
        return self.root / "modes"

    @property
    def coarse(self) -> "Folder":
        return self.level(COARSE)

    def level(self, name: str) -> "Folder":
        """Each level is a campaign of its own, in a subfolder with the level's name."""
        return Folder(self.root / name)

    @property
    def top(self) -> "Folder":
        """For a level's folder, the campaign that it belongs to. Otherwise, this folder."""
        above = Folder(self.root.parent)
        return above if _LEVEL.fullmatch(self.root.name) and is_there(above.manifest) else self

    def level_folders(self) -> list["Folder"]:
        """Return all levels on disk, also those that were set aside or have left the study."""
        levels = (self.level(name) for name in sorted(entries(self.root)) if _LEVEL.fullmatch(name))
        return [level for level in levels if is_there(level.manifest)]

    @property
    def exclusions(self) -> Path:
        return self.root / "excluded"

    @property
    def store(self) -> Path:
        return self.root / "store.zarr"

    @property
    def tuning(self) -> Path:
        return self.root / "tuning.json"

    @property
    def records(self) -> Path:
        return self.root / "records"

    @property
    def ledgers(self) -> Path:
        return self.root / "attempts"

    @property
    def idle(self) -> Path:
        return self.root / "idle"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def work_folders(self) -> Path:
        return self.root / "work"

    @property
    def staging(self) -> Path:
        return self.root / "staging"

    @property
    def driver(self) -> Path:
        """The running driver's keys, which only their owner can read."""
        return self.root / "driver"

    @property
    def lock(self) -> Path:
        """One lock covers a campaign and its levels."""
        return self.top.root / "driver.lock"

    @property
    def stop_request(self) -> Path:
        return self.root / "stop"

    @property
    def hold(self) -> Path:
        """No solve begins while this file exists."""
        return self.root / "hold"

    @property
    def driver_log(self) -> Path:
        return self.logs / "driver.log"

    @property
    def workers_log(self) -> Path:
        return self.logs / "workers.log"

    def record(self, sample: int) -> Path:
        return self.records / f"{sample}.json"

    def grid(self, grid: str) -> Path:
        return self.grids / grid

    def archive(self, sample: int) -> Path:
        return self.kept / f"{sample}.zip"

    def exclusion(self, sample: int) -> Path:
        return self.exclusions / f"{sample}.json"

    def ledger(self, sample: int) -> Path:
        return self.ledgers / f"{sample}.json"

    def failure(self, sample: int, attempt: int) -> Path:
        return self.ledgers / f"{sample}.{attempt}.failure"

    def solver_log(self, sample: int) -> Path:
        return self.logs / f"{sample}.log"

    def job_log(self, sample: int) -> Path:
        return self.logs / f"{sample}.job.log"

    def work(self, sample: int) -> Path:
        return self.work_folders / str(sample)

    def array(self, output: str) -> Path:
        return self.store / "samples" / output

    def shard(self, output: str, sample: int, ndim: int) -> Path:
        return self.array(output) / f"c.{sample}{'.0' * ndim}"


def spare_copy(path: Path) -> Path:
    return path.with_name(f"{path.name}.copy")


@retry_on_io_error
def entries(directory: Path) -> list[str]:
    """Return the names in a directory. A directory that does not exist has none."""
    try:
        return os.listdir(directory)  # noqa: PTH208 (10,000 Path objects are slow)
    except FileNotFoundError:
        return []


def numbered(directory: Path, suffix: str = "") -> set[int]:
    """Return each number N for which the directory has an entry `N<suffix>`."""
    stems = (name.removesuffix(suffix) for name in entries(directory) if name.endswith(suffix))
    return {int(stem) for stem in stems if stem.isdecimal()}
