"""A refresh's tuning: it starts from what is stored, and stores what it finds."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future

from orchestrator.analysis.kernel_cache import Found, Tuned, Tunings
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.collocation.tuning.tuning import Problem, Tuning, digest, tune
from orchestrator.reduction.helpers import Helpers

_FEWEST_FOR_HELPERS = 6  # searches, of a second or two each: a helper takes as long to start


class Tuner(Tunings):
    """Unless it `warm_start`, what is stored changes no result."""

    def __init__(self, folder: Folder, helpers: Helpers, warm_start: bool) -> None:
        super().__init__(folder, is_exact=True)
        self._folder, self._helpers, self._may_warm_start = folder, helpers, warm_start
        self._found, self._ahead = Tuned(), dict[str, Future[Tuning | None]]()

    @property
    def has_hurried(self) -> bool:
        return not all(each.samples for each in self._found.kernels.values())

    def work_ahead(self, problems: Mapping[str, Problem]) -> None:
        """Many searches run side by side, while the refresh goes on with those that are done."""
        stored = self._stored.kernels
        due = {
            label: each
            for label, each in problems.items()
            if each.needs_search(stored.get(label), self._may_warm_start)
        }
        if len(due) >= _FEWEST_FOR_HELPERS and self._helpers.count > 1:
            for label, each in due.items():
                self._ahead[label] = self._helpers.submit(tune, each, stored.get(label))

    def remembered(self, label: str, seen: Sequence[object], search: Callable[[], Found]) -> Found:
        found = super().remembered(label, seen, search)
        self._found.others[label] = digest(*seen), found
        return found

    def publish(self, stage: Stage) -> None:
        if (content := self._found.encoded()) != self._stored.encoded():
            stage.publish(self._folder.tuning, content)

    def _tuning(self, label: str, problem: Problem) -> Tuning:
        before = self._found.kernels.get(label) or self._stored.kernels.get(label)
        if label in self._ahead:
            # `tune` checks that it is of this problem, which damage may have changed.
            before = self._ahead.pop(label).result() or before
        self._found.kernels[label] = tune(problem, before, warm_start=self._may_warm_start)
        return self._found.kernels[label]
