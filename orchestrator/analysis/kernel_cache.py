"""What refreshes have tuned, so that nothing else has to.

`tuning.json` only saves time. Without it, or with a damaged one, everything is tuned anew.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import TypeAdapter

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.tuning.space import space_of
from orchestrator.collocation.tuning.tuning import Problem, Tuning, digest, tune
from orchestrator.study.fingerprints import fingerprint

Found = TypeVar("Found")
_MOST_GROWTH = 3  # of the samples, since a search. Refreshes that keep up stay below 2.


@dataclass(frozen=True)
class Tuned:
    """By label: kernels, and the results of other searches with a digest of what they saw."""

    kernels: dict[str, Tuning] = field(default_factory=dict)
    others: dict[str, tuple[str, Any]] = field(default_factory=dict)

    def encoded(self) -> bytes:
        content = TypeAdapter(Tuned).dump_python(self)
        return json.dumps({"checksum": fingerprint(content), "content": content}).encode()


def read_tuned(folder: Folder) -> Tuned:
    try:
        table = json.loads(folder.tuning.read_bytes())
        if table["checksum"] == fingerprint(table["content"]):
            return TypeAdapter(Tuned).validate_python(table["content"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        pass
    return Tuned()


def label_of(snapshot: Snapshot, output: str) -> str:
    """It changes with how the output is read, and not with its name."""
    return snapshot.manifest.key_of(output)


class Tunings:
    """A reader's view, which writes nothing. It takes what the last refresh chose, also for other
    samples, and tunes only where there is no such thing or it is far out of date.

    If it `is_exact`, it gives what a search on the samples at hand would, and searches if need be.
    """

    def __init__(self, folder: Folder, *, is_exact: bool = False) -> None:
        self._stored, self._is_exact = read_tuned(folder), is_exact

    def rule(self, label: str, problem: Problem) -> Rule:
        space = space_of(problem, self._tuning(label, problem).best)
        return Rule(problem.nodes, problem.values, problem.parameters, problem.method, space=space)

    def remembered(self, label: str, seen: Sequence[object], search: Callable[[], Found]) -> Found:
        """What a `search` finds, in JSON's types. `seen` is all that it depends on."""
        stored = self._stored.others.get(label)
        is_good = stored and (not self._is_exact or stored[0] == digest(*seen))
        return stored[1] if stored and is_good else search()

    def _tuning(self, label: str, problem: Problem) -> Tuning:
        stored = self._stored.kernels.get(label)
        is_recent = stored and len(problem.nodes) <= _MOST_GROWTH * stored.searched
        if stored and is_recent and problem.can_use(stored) and not self._is_exact:
            return stored
        return tune(problem, stored)
