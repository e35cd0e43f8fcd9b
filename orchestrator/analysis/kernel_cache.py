"""The kernels that refreshes have tuned, kept so that nothing has to tune them again.

`tuning.json` only saves time. If it is missing or damaged, everything is tuned again.
"""

import enum
import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import TypeAdapter

from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.tuning.space import space_of
from orchestrator.collocation.tuning.tuning import Problem, Tuning, digest, tune
from orchestrator.study.fingerprints import fingerprint

Found = TypeVar("Found")
# A reader tunes again once the samples have grown by this factor since the last search.
# While refreshes keep up with the solves, the factor stays below 2.
_MOST_GROWTH = 3


class Reuse(enum.Enum):
    """When a stored kernel may take the place of a search."""

    EXACT = "only if it was tuned on exactly these samples, so the cache changes no result"
    WARM_START = "also as the start of a short fit, if the samples have grown only a little"
    RECENT = "also unchanged for other samples, unless it is far out of date"


@dataclass(frozen=True)
class _Entries:
    """The content of `tuning.json`, by label."""

    kernels: dict[str, Tuning] = field(default_factory=dict)
    # The results of other searches, each after a digest of the data that it saw.
    others: dict[str, tuple[str, Any]] = field(default_factory=dict)

    def encode(self) -> bytes:
        content = TypeAdapter(_Entries).dump_python(self)
        return json.dumps({"checksum": fingerprint(content), "content": content}).encode()


class KernelCache:
    """Fits rules with stored kernels where `reuse` allows it. Only `publish` writes."""

    def __init__(self, folder: Folder, reuse: Reuse = Reuse.RECENT) -> None:
        self._file, self._reuse = folder.tuning, reuse
        self._stored = self._read()
        self._used = _Entries()
        self._searches: dict[str, Future[Tuning | None]] = {}

    @property
    def has_warm_started(self) -> bool:
        """True if some kernel may differ from the one that a full search would find."""
        return not all(tuning.samples for tuning in self._used.kernels.values())

    def rule(self, label: str, problem: Problem) -> Rule:
        space = space_of(problem, self._tuning(label, problem).best)
        return Rule(problem.nodes, problem.values, problem.parameters, problem.method, space=space)

    def cached(self, label: str, inputs: Sequence[object], search: Callable[[], Found]) -> Found:
        """The result of `search`, which has the types of JSON and depends only on `inputs`."""
        key, stored = digest(*inputs), self._stored.others.get(label)
        found: Found = stored[1] if stored and stored[0] == key else search()
        self._used.others[label] = key, found
        return found

    def needs_search(self, label: str, problem: Problem) -> bool:
        stored = self._stored.kernels.get(label)
        return problem.needs_search(stored, self._reuse is Reuse.WARM_START)

    def start_searches(
        self, problems: Mapping[str, Problem], submit: Callable[..., Future[Tuning | None]]
    ) -> None:
        """Have these problems tuned elsewhere. `rule` then waits for the one that it needs."""
        for label, problem in problems.items():
            self._searches[label] = submit(tune, problem, self._stored.kernels.get(label))

    def publish(self, stage: Stage) -> None:
        """Replace the file by the entries that were used, so that outdated ones are dropped."""
        if (content := self._used.encode()) != self._stored.encode():
            stage.publish(self._file, content)

    def _tuning(self, label: str, problem: Problem) -> Tuning:
        stored = self._stored.kernels.get(label)
        if self._reuse is Reuse.RECENT:
            is_recent = stored and len(problem.nodes) <= _MOST_GROWTH * stored.searched
            if stored and is_recent and problem.can_use(stored):
                return stored
        before = self._used.kernels.get(label) or stored
        if label in self._searches:
            # A damaged sample may have changed the problem since. `tune` checks for that.
            before = self._searches.pop(label).result() or before
        tuning = tune(problem, before, warm_start=self._reuse is Reuse.WARM_START)
        self._used.kernels[label] = tuning
        return tuning

    def _read(self) -> _Entries:
        try:
            table = json.loads(self._file.read_bytes())
            if table["checksum"] == fingerprint(table["content"]):
                return TypeAdapter(_Entries).validate_python(table["content"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            pass
        return _Entries()


def label_of(snapshot: Snapshot, output: str) -> str:
    """An output's label in the cache. It depends on how the output is read, not on its name."""
    return snapshot.manifest.key_of(output)
