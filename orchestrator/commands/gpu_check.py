"""A short job on each kind of GPU that a campaign would use. It runs before a trial's solve.

The check is a small campaign of its own, so it starts exactly as a solve does. Each repetition of
the check is one more sample of that campaign.
"""

import importlib.util
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.records import solved_samples
from orchestrator.common.cuda import visible_gpus
from orchestrator.common.errors import CollocError
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.run import run
from orchestrator.gpu_check.findings import FILE, Findings, Program
from orchestrator.study.fingerprints import fingerprint
from orchestrator.study.levels import level_study
from orchestrator.study.profile import Profile, Reducer
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study
from orchestrator.version import __version__

# The check needs most of its time and memory to compile kernels.
_WALLTIME = 600.0
_LEAST_MEMORY = 2 * 2**30


@dataclass(frozen=True)
class _Place:
    name: str
    profile: Profile
    resources: Resources
    reduces: bool = True  # whether the campaign would reduce on these GPUs
    flow_ranks: int = 0  # how many ranks of colloc-flow the study starts here

    @property
    def programs(self) -> list[Program]:
        """Our programs that the campaign would run on these GPUs."""
        is_used: dict[Program, bool] = {
            "the reduction": self.reduces,
            "colloc-flow": self.flow_ranks > 0,
        }
        return [program for program in is_used if is_used[program]]


def try_gpus(study: Study, profile: Profile, out: Path | None) -> Iterator[str]:
    """Yield lines to print. Raises `CollocError` if the campaign would use a wrong kernel."""
    places = list(_places(study, profile))
    if not places:
        yield "No GPU is tested, since neither the study nor the reducer asks for one."
    for place in places:
        folder = _folder(Folder.of(study.name, out), place)
        checks = len(solved_samples(folder))
        findings = _findings(folder, checks - 1) if checks else None
        if findings and _still_hold(findings, place):
            yield f"The GPUs of {place.name} were tested by an earlier trial."
            yield f"To test them again, delete {folder.root}"
        else:
            yield f"The GPUs of {place.name} are tested in {folder.work(checks)}"
            try:
                findings = _new_findings(folder, place, checks)
            except CollocError as error:
                yield f"Warning: the GPUs could not be tested: {error}"
                continue
        yield from findings.lines(place.resources.gpus_per_node, place.programs)
        if any(
            found.is_wrong and found.program in place.programs for found in findings.comparisons
        ):
            raise CollocError(
                "these GPUs give wrong results, so nothing was solved. To do without them, set "
                'reducer.device = "cpu" in the profile, and give colloc-flow --device cpu.'
            )


def _places(study: Study, profile: Profile) -> Iterator[_Place]:
    reducer = profile.reducer
    may_reduce_on_a_gpu = reducer.device != "cpu"
    solves_here = executor_for(profile, study).shows_own_gpus
    has_gpu_job = reducer.where == "job" and reducer.gpus > 0
    is_like_a_solve = has_gpu_job and study.resources.gpus > 0 and profile.for_reducer == profile
    # On this machine, `--device auto` takes a GPU even if the study asks for none.
    if study.resources.gpus or (solves_here and visible_gpus()):
        reduces = may_reduce_on_a_gpu and (solves_here or is_like_a_solve)
        yield _Place("a solve", profile, study.resources, reduces, _flow_ranks(study))
    elif levels := [level for level in study.levels.values() if level.resources.gpus]:
        level = level_study(study, levels[0])
        name = f"a solve of the level {levels[0].label}"
        yield _Place(name, profile, level.resources, False, _flow_ranks(level))
    if solves_here or is_like_a_solve or not may_reduce_on_a_gpu:
        return
    if has_gpu_job:
        without_launcher = profile.for_reducer.model_copy(update={"launcher": "env"})
        yield _Place("the reducer's job", without_launcher, reducer.resources)
    elif reducer.where == "driver" and visible_gpus():
        yield _Place("this machine", Profile(scheduler="local"), Resources())


def _flow_ranks(study: Study) -> int:
    """0 if the study never runs colloc-flow on a GPU."""
    commands = (command.replace("=", " ") for command in study.solver.commands)
    is_used = any("colloc-flow" in line and "--device cpu" not in line for line in commands)
    return study.resources.ranks if is_used else 0


def _folder(real: Folder, place: _Place) -> Folder:
    where = place.profile.trial_identity
    size = place.resources.model_dump(mode="json", exclude={"walltime", "retries"})
    identity = fingerprint([__version__, where, size, place.flow_ranks])
    return Folder(real.root.with_name(f"{real.root.name}-trial-gpus-{identity[:6]}"))


def _findings(folder: Folder, check: int) -> Findings | None:
    """None if the file is gone or damaged."""
    try:
        return Findings.model_validate_json((folder.work(check) / FILE).read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def _still_hold(findings: Findings, place: _Place) -> bool:
    """The user may have fixed a fault since, unless we can see that CuPy is still missing."""
    may_have_cupy = place.profile.python or importlib.util.find_spec("cupy")
    return findings.all_agree or not may_have_cupy


def _new_findings(folder: Folder, place: _Place, check: int) -> Findings:
    profile = place.profile.model_copy(update={"reducer": Reducer(device="cpu")})
    status = run(_as_study(place, check + 1), profile, folder.root, retry_failed=True).status()
    if failure := status.failures.get(check):
        raise CollocError(f"{failure.message}\n{failure.log_tail}".strip())
    if findings := _findings(folder, check):
        return findings
    raise CollocError(f"{folder.work(check) / FILE} is missing or damaged")


def _as_study(place: _Place, samples: int) -> Study:
    memory = place.resources.memory and max(place.resources.memory, _LEAST_MEMORY)
    needs = {"walltime": _WALLTIME, "memory": memory, "retries": 0}
    command = "{{ python | quote }} -P -m orchestrator.gpu_check.job {{ flow }} {{ launcher }}"
    return Study.model_validate(
        {
            "name": "gpus",
            "samples": samples,
            "method": {"points": "halton"},  # so that the user gets no advice on points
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
