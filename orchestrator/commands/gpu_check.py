"""A short job on each kind of GPU that a campaign would use, before its trial's solve.

It is a campaign of its own, so that it starts as a solve does, and can be repeated without one.
"""

import importlib.util
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.cuda import visible_gpus
from orchestrator.common.errors import CollocError
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.run import run
from orchestrator.gpu_check.findings import FILE, Findings
from orchestrator.study.fingerprints import fingerprint
from orchestrator.study.profile import Profile, Reducer
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study
from orchestrator.version import __version__

_WALLTIME, _LEAST_MEMORY = 600.0, 2 * 2**30  # mostly for compiling


@dataclass(frozen=True)
class _Place:
    name: str
    profile: Profile
    resources: Resources
    flow_ranks: int = 0  # if the study starts colloc-flow there, whose MPI is then tried too


def try_gpus(study: Study, profile: Profile, out: Path | None) -> Iterator[str]:
    """Lines to show as they come. Raises if the campaign would use a kernel that is wrong."""
    flows = [each for each in study.solver.commands if "colloc-flow" in each]
    is_used = {
        "the reduction": profile.reducer.device != "cpu",
        "colloc-flow": any("--device cpu" not in each.replace("=", " ") for each in flows),
    }
    places = list(_places(study, profile, study.resources.ranks * is_used["colloc-flow"]))
    if not places:
        yield "No GPU is tried, since neither the study nor the reducer asks for one."
    for place in places:
        folder = _folder(Folder.of(study.name, out), place)
        yield f"The GPUs of {place.name}, tried in {folder.work(0)}"
        if (findings := _earlier_findings(folder, place)) is not None:
            yield f"This is an earlier trial's view. For a new one, delete {folder.root}"
        try:
            findings = findings or _new_findings(folder, place)
        except CollocError as error:
            yield f"Warning: they could not be tried: {error}"
            continue
        yield from findings.lines(place.resources.gpus_per_node)
        if any(each.is_wrong and is_used[each.program] for each in findings.comparisons):
            raise CollocError(
                "these GPUs give wrong results, so nothing was solved. To do without them, set "
                'reducer.device = "cpu" in the profile, and give colloc-flow --device cpu.'
            )


def _places(study: Study, profile: Profile, flow_ranks: int) -> Iterator[_Place]:
    reducer, has_gpus = profile.reducer, bool(study.resources.gpus)
    are_the_same = executor_for(profile, study).shows_own_gpus
    if has_gpus or (are_the_same and visible_gpus()):  # where `auto` takes one unasked
        yield _Place("a solve", profile, study.resources, flow_ranks)
    if are_the_same or reducer.device == "cpu":
        return
    if reducer.where == "driver":
        if visible_gpus():
            yield _Place("this machine", Profile(scheduler="local"), Resources())
    elif reducer.gpus and not (has_gpus and profile.for_reducer == profile):
        alone = profile.for_reducer.model_copy(update={"launcher": "env"})
        yield _Place("the reducer's job", alone, reducer.resources)


def _folder(real: Folder, place: _Place) -> Folder:
    where = place.profile.trial_identity
    size = place.resources.model_dump(mode="json", exclude={"walltime", "retries"})
    identity = fingerprint([__version__, where, size, place.flow_ranks])
    return Folder(real.root.with_name(f"{real.root.name}-trial-gpus-{identity[:6]}"))


def _earlier_findings(folder: Folder, place: _Place) -> Findings | None:
    """Those with a fault stand only while CuPy is missing. Any other may have been mended."""
    if not (folder.record(0).exists() and (file := folder.work(0) / FILE).exists()):
        return None
    findings = Findings.model_validate_json(file.read_bytes())
    if findings.all_agree or not (place.profile.python or importlib.util.find_spec("cupy")):
        return findings
    shutil.rmtree(folder.root)
    return None


def _new_findings(folder: Folder, place: _Place) -> Findings:
    profile = place.profile.model_copy(update={"reducer": Reducer(device="cpu")})
    status = run(_as_study(place), profile, folder.root, retry_failed=True).status()
    if failure := status.failures.get(0):
        raise CollocError(f"{failure.message}\n{failure.log_tail}".strip())
    return Findings.model_validate_json((folder.work(0) / FILE).read_bytes())


def _as_study(place: _Place) -> Study:
    memory = place.resources.memory and max(place.resources.memory, _LEAST_MEMORY)
    needs = {"walltime": _WALLTIME, "memory": memory, "retries": 0}
    command = "{{ python | quote }} -P -m orchestrator.gpu_check.job {{ flow }} {{ launcher }}"
    return Study.model_validate(
        {
            "name": "gpus",
            "samples": 1,
            "parameters": {"unused": {"distribution": "uniform", "low": 0, "high": 1}},
            "constants": {
                "python": place.profile.python or sys.executable,
                "flow": place.flow_ranks,
            },
            "solver": {"commands": [command + " # {{ unused }}"], "keep_folder": True},
            "outputs": {"comparisons": {"pattern": r"comparisons: (\d+)"}},
            "resources": place.resources.model_copy(update=needs),
        }
    )
