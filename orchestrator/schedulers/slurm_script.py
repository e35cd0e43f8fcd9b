"""The text of a Slurm job script."""

import math
import os
import re

from orchestrator.schedulers.base import JobRequest
from orchestrator.schedulers.slurm_options import overruled_options, parse_options
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources

# srun inherits --export=NONE, and would then keep the solver's environment from its ranks.
_EXPORT_ALL = "export SLURM_EXPORT_ENV=ALL; unset SRUN_EXPORT_ENV"


def slurm_script(profile: Profile, request: JobRequest) -> str:
    resources = request.resources
    size = _pack_size(resources, request.pack_size) if request.pack_size else _job_size(resources)
    options = {
        "output": _log_pattern(str(request.log)),
        "open-mode": "append",
        **size,
        "time": resources.walltime and math.ceil(resources.walltime / 60),
        "partition": profile.queue,
        "account": profile.account,
    }
    theirs = parse_options(profile.directives)
    overruled = overruled_options(theirs)
    ours = {name: value for name, value in options.items() if value and name not in overruled}
    # Of two options with one name, the later wins. So these come after the user's directives.
    last: dict[str, object] = {"job-name": request.name}  # we find a job by its name
    if "gres" in ours and "gres" in theirs:
        last["gres"] = f"{theirs['gres']},{ours.pop('gres')}"
    header = [*map(_option, ours.items()), *profile.directives, *map(_option, last.items())]
    lines = [f"#SBATCH {directive}" for directive in header]
    return "\n".join(["#!/bin/bash", *lines, _EXPORT_ALL, *profile.prologue, request.body, ""])


def _job_size(resources: Resources) -> dict[str, object]:
    """Options with a false value are left out."""
    return {
        "nodes": resources.nodes,
        "ntasks": resources.ranks,
        # Without this, Slurm fills the first node, which then has more ranks than GPUs.
        "ntasks-per-node": resources.nodes > 1 and resources.ranks_per_node,
        "cpus-per-task": resources.threads,
        "gres": resources.gpus_per_node and f"gpu:{resources.gpus_per_node}",
        "mem": resources.memory and f"{math.ceil(resources.memory / 2**20)}M",
    }


def _pack_size(resources: Resources, samples: int) -> dict[str, object]:
    """One task is what one sample needs on one node, so we need not know the nodes' size."""
    tasks = samples * resources.nodes
    cores = resources.cores_per_node
    memory = resources.memory and math.ceil(resources.memory / 2**20 / cores)
    # A step gets whole cores, so samples that shared a core would run one after the other. With
    # two threads a core, an odd count leaves a thread idle, and --mem-per-cpu would count it.
    whole_cores = "threads-per-core" if memory and cores % 2 else "ntasks-per-core"
    return {
        "nodes": resources.nodes > 1 and f"{resources.nodes}-{tasks}",
        "use-min-nodes": resources.nodes > 1,  # else Slurm takes the upper end of the range
        "ntasks": tasks,
        "cpus-per-task": cores,
        whole_cores: 1,
        "gpus-per-task": resources.gpus_per_node,
        "mem-per-cpu": memory and f"{memory}M",
    }


def _option(option: tuple[str, object]) -> str:
    name, value = option
    return f"--{name}" if value is True else f"--{name}={_quoted(str(value))}"


def _log_pattern(path: str) -> str:
    """Slurm expands % in a file name. It also drops backslashes, which cannot be escaped."""
    return os.devnull if "\\" in path or not path.isprintable() else path.replace("%", "%%")


def _quoted(value: str) -> str:
    if re.fullmatch(r"[\w./:,=+-]+", value):
        return value
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
