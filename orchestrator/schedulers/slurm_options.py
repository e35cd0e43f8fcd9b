"""The options in a Slurm script's header, and the shell variables that would overrule them."""

import re
import shlex
from collections.abc import Iterable

_LONG_NAMES = {
    "A": "account",
    "C": "constraint",
    "G": "gpus",
    "J": "job-name",
    "M": "clusters",
    "N": "nodes",
    "S": "core-spec",
    "e": "error",
    "m": "distribution",
    "n": "ntasks",
    "o": "output",
    "p": "partition",
    "q": "qos",
    "t": "time",
}
_MEMORY = ("MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU")
_GPUS = ("GRES", "GPUS", "GPUS_PER_NODE", "GPUS_PER_SOCKET", "GPUS_PER_TASK")
# For every other option, the variable is its name in capitals.
_VARIABLES = {
    "time": ("TIMELIMIT",),
    "output": ("OUTPUT", "ERROR"),
    "switches": ("REQ_SWITCH", "WAIT4SWITCH"),
    **dict.fromkeys(("requeue", "no-requeue"), ("REQUEUE", "NO_REQUEUE")),
    **dict.fromkeys(("mem", "mem-per-cpu", "mem-per-gpu"), _MEMORY),
    **dict.fromkeys(("gres", "gpus", "gpus-per-node", "gpus-per-socket", "gpus-per-task"), _GPUS),
}


def parse_options(directives: Iterable[str]) -> dict[str, str]:
    """By long name. As for `sbatch`, the last of a name counts."""
    options, name = {}, ""
    for word in (word for directive in directives for word in _words(directive)):
        if word.startswith("--"):
            name, _, value = word[2:].partition("=")
            name = "clusters" if name == "cluster" else name
        elif re.match("-[A-Za-z]", word):
            name, value = _LONG_NAMES.get(word[1], word[1]), word[2:]
        else:
            value = word
        options[name] = value
    return options


def header_options(script: str) -> dict[str, str]:
    return parse_options(re.findall("^#SBATCH (.*)", script, re.MULTILINE))


def rival_variables(options: Iterable[str]) -> set[str]:
    """`sbatch` lets these beat the script. Those for what the script leaves open still apply."""
    names = ["WAIT", "ARRAY_INX"]  # it would not return, or would start a sample many times
    for option in options:
        names += _VARIABLES.get(option, [option.upper().replace("-", "_")])
    rivals = {f"SBATCH_{name}" for name in names}
    return rivals | {"SLURM_CLUSTERS"} if "SBATCH_CLUSTERS" in rivals else rivals


def _words(directive: str) -> list[str]:
    try:
        return shlex.split(directive, comments=True)
    except ValueError:  # an open quote, which is for sbatch to complain of
        return directive.split()
