"""What defines a campaign: its study, its profile, its points, and where it came from."""

import io
import itertools
import json
from pathlib import Path
from typing import Any, Self

import numpy as np

from orchestrator.campaign import format1
from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.fs.damage import reading
from orchestrator.campaign.fs.paths import Folder, spare_copy
from orchestrator.campaign.fs.retry import is_there, retry_on_io_error
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.common.errors import InputError
from orchestrator.common.model import Model
from orchestrator.common.types import Array
from orchestrator.readers.spec.output import Output
from orchestrator.study.fingerprints import fingerprint, output_key
from orchestrator.study.level_keys import COARSE
from orchestrator.study.loading import validate
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

FORMAT = 3
UPGRADE = "upgrade colloc"  # every release ends its refusal of a newer format with these words


class Manifest(Model):
    format: int = FORMAT
    id: str  # part of every job's name
    created: str
    versions: dict[str, str]
    study: Study
    profile: Profile
    input_hashes: dict[str, str]
    # Before format 3, the hashes left out the files in a linked folder inside an input.
    hashes_follow_links: bool = False
    given: int = 0  # how many of the first points do not come from `method.points`
    default_points: str = "halton"  # what this campaign uses if its study has no `method.points`
    # The distributions under which the first points were chosen, if they have changed since.
    first_parameters: dict[str, Distribution] | None = None
    # For each renamed output, its column in an imported table. It is empty if it has none left.
    columns: dict[str, str] = {}
    # True if a release before 1.2 began the campaign. New readings must match that release's.
    is_migrated: bool = False
    format_1: format1.Format1 | None = None
    level: str | None = None  # None for the study's own campaign. A level has no statistics.
    sketches_only: bool = False  # True for a level whose whole fields nothing needs

    @property
    def is_coarse(self) -> bool:
        return self.level == COARSE

    @property
    def is_grid(self) -> bool:
        """True for a level whose points are chosen among the study's own samples."""
        return self.level not in (None, COARSE)

    def key_of(self, name: str) -> str:
        """Return an output's key. A function may return outputs that the study does not declare.

        Outputs that are read in the same way are numbered, since each array needs its own shards.
        """
        outputs = self.study.outputs
        own = outputs.get(name, Output())
        key = output_key(name, own, self.input_hashes)
        earlier = itertools.takewhile(name.__ne__, outputs) if own.files else ()
        duplicates = sum(
            (outputs[other].file, outputs[other].variable) == (own.file, own.variable)
            and output_key(other, outputs[other], self.input_hashes) == key
            for other in earlier
        )
        return fingerprint([key, duplicates]) if duplicates else key

    def column_key(self, name: str) -> str:
        """Return the key of the imported column for an output that new solves read from files."""
        return output_key(self.columns.get(name, name), Output(), {})

    def with_columns_of(self, before: "Manifest") -> Self:
        """Let each imported column follow its output when the outputs are renamed."""
        former_names = {
            before.key_of(name): name
            for name, output in before.study.outputs.items()
            if output.is_read_from_files
        }
        renamed = {
            name: before.columns.get(former, former)
            for name in self.study.outputs
            if self.key_of(name) != before.key_of(name)
            and (former := former_names.get(self.key_of(name)))
            and self.key_of(former) != self.key_of(name)
        }
        columns = {name: name for name in self.study.outputs} | before.columns
        for name, column in columns.items():
            if column in renamed.values():  # it has moved to another output
                columns[name] = ""
        differing = {name: column for name, column in (columns | renamed).items() if name != column}
        return self.model_copy(update={"columns": differing})

    @property
    def view(self) -> str:
        """A hash of the way of looking at the solves: the distributions and the outputs."""
        distributions = [parameter.canonical_form for parameter in self.study.parameters.values()]
        keys = {name: self.key_of(name) for name in self.study.outputs}
        return fingerprint([distributions, self.study.correlation, keys])


@retry_on_io_error
def read_manifest(folder: Folder) -> Manifest:
    """An older format is migrated in memory. The file stays as it is until something writes it."""
    table = _stored_table(folder)
    if table["format"] == 2:
        table = _waiting_table(folder, table) or table
    version = table["format"]
    if version > FORMAT:
        raise InputError(
            f"{folder.root} has campaign format {version}, but this colloc reads formats up to "
            f"{FORMAT}: {UPGRADE}"
        )
    if table.pop("is_coarse", False):  # format 2 had no other level
        table |= {"level": COARSE, "sketches_only": True}
    if version < 3:
        table["is_migrated"] = True
    manifest = validate(Manifest, table, folder.manifest)
    if version == 1:
        origin = format1.describe(folder, manifest.study, manifest.key_of, manifest.view)
        return manifest.model_copy(update={"format_1": origin})
    return manifest


def stored_format(folder: Folder) -> int:
    """The format of `campaign.json` itself, by which earlier releases accept or refuse it."""
    return int(_stored_table(folder)["format"])


def write_manifest(folder: Folder, manifest: Manifest, *, only_spare: bool = False) -> None:
    """For a campaign of an older format, this is the whole migration."""
    current = manifest.model_copy(update={"format": FORMAT})
    content = current.model_dump_json(indent=1, exclude_none=True).encode()
    if only_spare:
        write_atomically(spare_copy(folder.manifest), content)
    else:
        _write_twice(folder.manifest, content)


@retry_on_io_error
def read_points(folder: Folder) -> Array:
    """Return an array of (samples, parameters), in the parameters' own units and order."""
    with reading(folder.points, lambda: _how_to_restore(folder.points)):
        points: Array = np.load(folder.points)
    return points


def write_points(folder: Folder, points: Array) -> None:
    encoded = io.BytesIO()
    np.save(encoded, points.astype("<f8"))
    _write_twice(folder.points, encoded.getvalue())


def add_points(folder: Folder, points: Array) -> None:
    """Append samples with these points. Only the holder of the lock may do this."""
    write_points(folder, np.vstack([read_points(folder), points]))


@retry_on_io_error
def _stored_table(folder: Folder) -> dict[str, Any]:
    try:
        content = folder.manifest.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        advice = ""
        if is_there(spare := spare_copy(folder.manifest)):
            advice = f". Copy {spare} to that name."
        raise InputError(
            f"{folder.root} is not a campaign: it has no campaign.json{advice}"
        ) from None
    with reading(folder.manifest, lambda: _how_to_restore(folder.manifest)):
        table: dict[str, Any] = json.loads(content)
        return table | {"format": int(table["format"])}


def _waiting_table(folder: Folder, stored: dict[str, Any]) -> dict[str, Any] | None:
    """Return the manifest that waits for the jobs of release 1.1.0 to end: see `migration`."""
    if not is_there(spare := spare_copy(folder.manifest)):
        return None
    with reading(spare, "Delete it, and run `colloc resume`."):
        table: dict[str, Any] = json.loads(spare.read_bytes())
        return table if table["id"] == stored["id"] else None


def _write_twice(path: Path, content: bytes) -> None:
    """No solve can be used without the manifest and the points, so each has a spare copy."""
    write_atomically(spare_copy(path), content)
    write_atomically(path, content)


def _how_to_restore(path: Path) -> str:
    if is_there(spare_copy(path)):
        return f"Copy {spare_copy(path)} over it."
    return "Restore it from a backup."
