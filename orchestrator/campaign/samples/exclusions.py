"""The samples that the user has left out of the statistics.

Each exclusion is a file of its own, so it needs no lock and can be added while a driver runs.
"""

import json
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from orchestrator.campaign.fs.atomic import make_directory, sync_path, write_atomically
from orchestrator.campaign.fs.damage import PARSE_ERRORS, describe_damage
from orchestrator.campaign.fs.paths import Folder, numbered


@dataclass(frozen=True)
class Exclusion:
    reason: str
    time: str


def read_exclusions(folder: Folder) -> dict[int, Exclusion]:
    found = {}
    for sample in sorted(numbered(folder.exclusions, ".json")):
        try:
            found[sample] = Exclusion(**json.loads(folder.exclusion(sample).read_bytes()))
        except FileNotFoundError:
            continue
        except PARSE_ERRORS:  # the file's name alone says that the sample is excluded
            advice = "Exclude the sample again to record the reason."
            found[sample] = Exclusion(describe_damage(folder.exclusion(sample), advice), "")
    return found


def exclude(folder: Folder, sample: int, reason: str) -> None:
    make_directory(folder.exclusions)
    exclusion = Exclusion(reason, datetime.now(UTC).isoformat(timespec="seconds"))
    write_atomically(folder.exclusion(sample), json.dumps(asdict(exclusion)).encode())


def include(folder: Folder, sample: int) -> None:
    folder.exclusion(sample).unlink(missing_ok=True)
    sync_path(folder.exclusions)
