"""The samples that the user has left out of the statistics.

Each has a file of its own, so that no lock is needed and a driver may be at work meanwhile.
"""

import contextlib
import json
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.fs.paths import Folder, numbered


@dataclass(frozen=True)
class Exclusion:
    reason: str
    time: str


def read_exclusions(folder: Folder) -> dict[int, Exclusion]:
    found = {}
    for sample in sorted(numbered(folder.exclusions, ".json")):
        with contextlib.suppress(FileNotFoundError):
            content = (folder.exclusions / f"{sample}.json").read_bytes()
            found[sample] = Exclusion(**json.loads(content))
    return found


def exclude(folder: Folder, sample: int, reason: str) -> None:
    folder.exclusions.mkdir(exist_ok=True)
    exclusion = Exclusion(reason, datetime.now(UTC).isoformat(timespec="seconds"))
    write_atomically(folder.exclusions / f"{sample}.json", json.dumps(asdict(exclusion)).encode())


def include(folder: Folder, sample: int) -> None:
    (folder.exclusions / f"{sample}.json").unlink(missing_ok=True)
