"""Which changes to a study make its solves obsolete."""

from orchestrator.campaign.input_copies import is_among
from orchestrator.campaign.manifest import Manifest
from orchestrator.study.field_changes import field_changes
from orchestrator.study.solver import GIVEN_TO_THE_SOLVER
from orchestrator.study.study import Study


def gains_solver(before: Manifest, study: Study) -> bool:
    """True if a campaign of imported runs now gets a solver for further samples."""
    return study.solver.can_solve and not before.study.solver.can_solve


def obsoleting_changes(before: Manifest, study: Study, hashes: dict[str, str]) -> list[str]:
    """Return the keys and the files that give the solver something else than before."""
    old = before.study
    names = old.declared_parameters.keys() ^ study.declared_parameters.keys()
    changes = [f"parameters.{name}" for name in sorted(names)] + field_changes(old, study)
    if gains_solver(before, study):
        return changes
    then, now = (version.model_dump(mode="json") for version in (old, study))
    keys = [("constants", name) for name in then["constants"] | now["constants"]]
    keys += [("solver", name) for name in GIVEN_TO_THE_SOLVER]
    changes += [
        f"{table}.{key}" for table, key in keys if then[table].get(key) != now[table].get(key)
    ]
    given = [*old.solver_files(), *old.solver.links, *study.solver_files(), *study.solver.links]
    return changes + [
        file
        for file in before.input_hashes | hashes
        if before.input_hashes.get(file) != hashes.get(file) and is_among(file, given)
    ]
