"""What a campaign is: its study, profile, points and provenance."""

import io
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.atomic import write_atomically
from orchestrator.campaign.folder import Folder
from orchestrator.errors import InputError
from orchestrator.model import Model
from orchestrator.study.loading import validate
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

FORMAT = 1


class Manifest(Model):
    format: int = FORMAT
    id: str  # part of every job's name
    created: str
    versions: dict[str, str]
    study: Study
    profile: Profile
    input_hashes: dict[str, str]
    given: int = 0  # so many of the first points were given, and are not from the sequence


def read_manifest(folder: Folder) -> Manifest:
    try:
        table: dict[str, Any] = json.loads(folder.manifest.read_bytes())
        version = int(table["format"])
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder.root} is not a campaign: it has no campaign.json") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder.manifest} is damaged: {error}") from None
    if version > FORMAT:
        raise InputError(
            f"{folder.root} has campaign format {version}, but this colloc reads formats up to "
            f"{FORMAT}: upgrade colloc"
        )
    return validate(Manifest, table, folder.manifest)


def write_manifest(folder: Folder, manifest: Manifest) -> None:
    text = manifest.model_dump_json(indent=1, exclude_none=True)
    write_atomically(folder.manifest, text.encode())


def read_points(folder: Folder) -> NDArray[np.float64]:
    """(samples, parameters), in the parameters' own units and order."""
    points: NDArray[np.float64] = np.load(folder.points)
    return points


def write_points(folder: Folder, points: NDArray[np.float64]) -> None:
    encoded = io.BytesIO()
    np.save(encoded, points.astype("<f8"))
    write_atomically(folder.points, encoded.getvalue())
