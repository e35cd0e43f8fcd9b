"""The options in a Slurm script's header: reading them, and finding those that conflict."""

import re
import shlex
from collections.abc import Iterable, Mapping

_LONG_NAMES = {
    "A": "account",
    "C": "constraint",
    "G": "gpus",
    "J": "job-name",
    "M": "clusters",
    "N": "nodes",
    "S": "core-spec",
    "c": "cpus-per-task",
    "e": "error",
    "m": "distribution",
    "n": "ntasks",
    "o": "output",
    "p": "partition",
    "q": "qos",
    "t": "time",
}
# The options of one group ask for the same thing, and Slurm refuses most pairs of them.
_GPUS = ("gres", "gpus", "gpus-per-node", "gpus-per-socket", "gpus-per-task")
_MEMORY = ("mem", "mem-per-cpu", "mem-per-gpu")
_CPUS = ("cpus-per-task", "cpus-per-gpu")
_THREADS = ("hint", "threads-per-core", "ntasks-per-core")
_TASKS = ("ntasks", "ntasks-per-node", "ntasks-per-gpu", "ntasks-per-socket")
_GROUPS = _GPUS, _MEMORY, _CPUS, _THREADS
_KNOWN_NAMES = {*_LONG_NAMES.values(), *_TASKS, "tres-per-task"}.union(*_GROUPS)
# The variable of any other option is its name in capitals.
_VARIABLES = {
    "time": ("TIMELIMIT",),
    "output": ("OUTPUT", "ERROR"),
    "switches": ("REQ_SWITCH", "WAIT4SWITCH"),
    **dict.fromkeys(("requeue", "no-requeue"), ("REQUEUE", "NO_REQUEUE")),
    **dict.fromkeys(_MEMORY, ("MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU")),
    **dict.fromkeys(_GPUS, ("GRES", "GPUS", "GPUS_PER_NODE", "GPUS_PER_SOCKET", "GPUS_PER_TASK")),
}


def parse_options(directives: Iterable[str]) -> dict[str, str]:
    """The values by long name. If an option is repeated, the last one counts, as in `sbatch`."""
    options, name = {}, ""
    for word in (word for directive in directives for word in _words(directive)):
        if word.startswith("--"):
            name, _, value = word[2:].partition("=")
            name = _unabbreviated(name)
        elif re.match("-[A-Za-z]", word):
            name, value = _LONG_NAMES.get(word[1], word[1]), word[2:]
        else:
            value = word
        options[name] = value
    return options


def header_options(script: str) -> dict[str, str]:
    return parse_options(re.findall("^#SBATCH (.*)", script, re.MULTILINE))


def overruled_options(theirs: Mapping[str, str]) -> set[str]:
    """The options that we must leave out, because the user's directives ask for the same thing."""
    asked = set(theirs)
    if not re.search(r"\b(gpu|none)\b", theirs.get("gres", "")):
        asked.discard("gres")  # it asks for something else, such as a local disk
    per_task = theirs.get("tres-per-task", "")
    if "gpu" in per_task:
        asked.add("gpus-per-task")
    if re.search(r"\bcpu\b", per_task):
        asked.add("cpus-per-task")
    overruled = {name for group in _GROUPS if asked.intersection(group) for name in group}
    if asked & {"nodes", "ntasks", "ntasks-per-gpu"}:
        overruled.add("ntasks-per-node")
    return overruled


def sets_the_layout(options: Iterable[str]) -> bool:
    """Whether these options say how many tasks there are, or how many CPUs each has."""
    return not set(options).isdisjoint((*_TASKS, *_CPUS, "tres-per-task"))


def overriding_variables(options: Iterable[str]) -> set[str]:
    """The shell variables that `sbatch` would prefer to these options of the script."""
    names = ["WAIT", "ARRAY_INX"]  # sbatch would not return, or would start a sample many times
    for option in options:
        names += _VARIABLES.get(option, [option.upper().replace("-", "_")])
    variables = {f"SBATCH_{name}" for name in names}
    return variables | {"SLURM_CLUSTERS"} if "SBATCH_CLUSTERS" in variables else variables


def _unabbreviated(name: str) -> str:
    """Slurm accepts any beginning of a long name that fits only one option."""
    matches = [known for known in _KNOWN_NAMES if known.startswith(name)]
    return matches[0] if len(matches) == 1 else name


def _words(directive: str) -> list[str]:
    try:
        return shlex.split(directive, comments=True)
    except ValueError:  # an open quote, which sbatch will report
        return directive.split()
