"""The points of a campaign whose study has changed. A point that a solver got never moves."""

from collections.abc import Iterator

import numpy as np

from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.input_copies import is_reachable
from orchestrator.campaign.manifest import Manifest, read_points
from orchestrator.campaign.samples.records import solved_samples
from orchestrator.collocation.parameters.distributions import Discrete, Distribution, is_text
from orchestrator.collocation.parameters.joint import same_distributions, spreads_of
from orchestrator.collocation.points.filling import fill_gaps
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array
from orchestrator.study.points import study_points
from orchestrator.study.study import Study


def replan(folder: Folder, before: Manifest, study: Study) -> tuple[Manifest, Array]:
    """Return the manifest with this study, and all its points."""
    stored, given, first = read_points(folder), before.given, before.first_parameters
    begun = _begun(folder)
    if before.is_grid:  # the driver takes its points from the study's own samples
        return before.model_copy(update={"study": study}), stored[: max(study.samples, begun)]
    if not before.level:  # a level already has the parameters of the study's own campaign
        study = study.with_parameters(dict(_as_stored(before.study, study)))
    has_new_distributions = not same_distributions(before.study.parameters, study.parameters)
    is_table = study.has_points_table and not study.chooses_points
    has_new_source = _source_of_points(study) != _source_of_points(before.study)
    if has_new_source or (has_new_distributions and not is_table):
        given = max(given, begun)
        stored = stored[:given]
    if has_new_distributions and given + begun:
        first = first or before.study.parameters
    if study.chooses_points:
        points = study_points(study, stored)
    elif len(stored) >= study.samples and not (is_table and is_reachable(study)):
        points = stored
    elif first and not is_table:
        points = fill_gaps(study.parameters, stored, study.samples)
        given = len(stored)
    else:
        points = _extended(stored, given, begun, study)
    update = {"study": study, "given": given, "first_parameters": first}
    return before.model_copy(update=update), points


def _source_of_points(study: Study) -> tuple[str, bool]:
    return study.method.points, study.coarse is not None


def _as_stored(old: Study, new: Study) -> Iterator[tuple[str, Distribution]]:
    """Yield the new parameters in the stored order. A text value keeps the number it had."""
    for name, earlier in old.parameters.items():
        parameter = new.parameters[name]
        if is_text(parameter) != is_text(earlier):
            raise InputError(
                f"parameters.{name} has changed between numbers and text, so the solves say "
                "nothing about it. Undo the change, or start a new campaign with --out."
            )
        if isinstance(parameter, Discrete) and isinstance(earlier, Discrete) and parameter.is_text:
            parameter = parameter.after(earlier)
        yield name, parameter


def _begun(folder: Folder) -> int:
    """Return one more than the last sample that was given to a solver, queued or excluded."""
    with_files = numbered(folder.work_folders) | numbered(folder.kept, ".zip")
    begun = solved_samples(folder) | with_files | open_attempts(folder).keys()
    return max(begun | numbered(folder.exclusions, ".json"), default=-1) + 1


def _extended(stored: Array, given: int, begun: int, study: Study) -> Array:
    """Keep the stored points bit for bit, although another SciPy may round them differently."""
    points = study_points(study, stored[:given], known=stored)
    count = min(len(stored), len(points))
    spreads = spreads_of(study.parameters)
    moved = np.flatnonzero((np.abs(points[:count] - stored[:count]) > 1e-6 * spreads).any(axis=1))
    if moved.size and moved[0] < begun:
        if not study.has_points_table:  # another machine or library has computed other points
            return fill_gaps(study.parameters, stored, study.samples)
        raise InputError(
            f"method.points: {study.method.points} now gives another point for sample "
            f"{moved[0]}. Undo the change, or put the new points into a table of another name."
        )
    same = moved[0] if moved.size else len(stored)
    return np.vstack([stored[:same], points[same:]])
