"""What a campaign is: its study, profile, points and provenance."""

import contextlib
import io
import itertools
import json
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.common.errors import InputError
from orchestrator.common.model import Model
from orchestrator.readers.spec.output import Output
from orchestrator.study.fingerprints import fingerprint, output_key
from orchestrator.study.loading import validate
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

FORMAT = 2
UPGRADE = "upgrade colloc"  # how every release ends its refusal of a newer format


class Format1(Model):
    """What format 1's records leave unsaid, because its study could not change."""

    keys: dict[str, str]  # by the name that each declared output had then
    units: dict[str, str]  # those that came from files, by output
    reads_files: bool
    view: str


class Manifest(Model):
    format: int = FORMAT
    id: str  # part of every job's name
    created: str
    versions: dict[str, str]
    study: Study
    profile: Profile
    input_hashes: dict[str, str]
    given: int = 0  # so many of the first points were given, and are not from the sequence
    # Once they have changed, the distributions under which the first points were chosen.
    first_parameters: dict[str, Distribution] | None = None
    # By renamed output, its name in an imported table. It is empty if another output took that.
    columns: dict[str, str] = {}
    format_1: Format1 | None = None
    is_coarse: bool = False  # then it stores sketches alone, and has no statistics

    def key_of(self, name: str) -> str:
        """Also of an output that a function returns, and the study does not declare.

        Outputs that are read in the same way are numbered, since each array needs its own shards.
        """
        outputs = self.study.outputs
        own = outputs.get(name, Output())
        key = output_key(name, own, self.input_hashes)
        twins = sum(
            (outputs[each].file, outputs[each].variable) == (own.file, own.variable)
            and output_key(each, outputs[each], self.input_hashes) == key
            for each in itertools.takewhile(name.__ne__, outputs if own.files else ())
        )
        return fingerprint([key, twins]) if twins else key

    def column_key(self, name: str) -> str:
        """Of the imported column that stands for an output which is otherwise read from files."""
        return output_key(self.columns.get(name, name), Output(), {})

    def with_columns_of(self, before: "Manifest") -> Self:
        """Each imported column follows its output through a change of names."""
        formers = {
            before.key_of(name): name
            for name, each in before.study.outputs.items()
            if each.is_read_from_files
        }
        renamed = {
            name: before.columns.get(former, former)
            for name in self.study.outputs
            if self.key_of(name) != before.key_of(name)
            and (former := formers.get(self.key_of(name)))
            and self.key_of(former) != self.key_of(name)
        }
        others = {name: name for name in self.study.outputs} | before.columns
        columns = {k: "" if each in renamed.values() else each for k, each in others.items()}
        differing = {k: each for k, each in (columns | renamed).items() if k != each}
        return self.model_copy(update={"columns": differing})

    @property
    def view(self) -> str:
        """Changes with the distributions, and with the outputs or their names."""
        distributions = [each.canonical_form for each in self.study.parameters.values()]
        keys = {name: self.key_of(name) for name in self.study.outputs}
        return fingerprint([distributions, self.study.correlation, keys])

    def format_1_key(self, name: str) -> str:
        keys = self.format_1.keys if self.format_1 else {}
        return keys.get(name) or output_key(name, Output(), {})


@retry_on_io_error
def read_manifest(folder: Folder) -> Manifest:
    """That of format 1 is migrated in memory. It stays on disk until something writes it."""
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
            f"{FORMAT}: {UPGRADE}"
        )
    manifest = validate(Manifest, table, folder.manifest)
    return _with_format_1(folder, manifest) if version == 1 else manifest


def write_manifest(folder: Folder, manifest: Manifest) -> None:
    """For a campaign of format 1, this one rename is the whole migration."""
    current = manifest.model_copy(update={"format": FORMAT})
    write_atomically(folder.manifest, current.model_dump_json(indent=1, exclude_none=True).encode())


@retry_on_io_error
def read_points(folder: Folder) -> NDArray[np.float64]:
    """(samples, parameters), in the parameters' own units and order."""
    points: NDArray[np.float64] = np.load(folder.points)
    return points


def write_points(folder: Folder, points: NDArray[np.float64]) -> None:
    encoded = io.BytesIO()
    np.save(encoded, points.astype("<f8"))
    write_atomically(folder.points, encoded.getvalue())


def _with_format_1(folder: Folder, manifest: Manifest) -> Manifest:
    outputs, stored = manifest.study.outputs, {}
    with contextlib.suppress(FileNotFoundError):
        stored = json.loads((folder.schema / "schema.json").read_bytes())["outputs"]
    origin = Format1(
        keys={name: manifest.key_of(name) for name in outputs},
        units={
            name: each["units"]
            for name, each in stored.items()
            if each["units"] and not outputs.get(name, Output()).units
        },
        reads_files=any(each.is_read_from_files for each in outputs.values()),
        view=manifest.view,
    )
    return manifest.model_copy(update={"format_1": origin})
