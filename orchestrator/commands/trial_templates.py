"""What the placeholders of a study's templates have become in a trial's folder."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from orchestrator.study.inputs import is_template, placements
from orchestrator.study.study import Study
from orchestrator.study.templates import read_template

_MOST_LINES = 20  # of one file, since a loop or a random field may write thousands
_MOST_COLUMNS = 120


def describe_templates(study: Study, work: Path) -> Iterator[str]:
    """For each rendered file in `work`, its name and the lines that differ from its template."""
    for source in study.solver.inputs:
        for template, relative in placements(study.folder / source, source):
            if not (is_template(template) and (work / relative).is_file()):
                continue
            changed = _changed_lines(template, work / relative)
            shown = list(itertools.islice(changed, _MOST_LINES))
            yield f"--- {relative}" if shown else f"--- {relative}: no placeholder changed a line"
            yield from shown
            if rest := sum(1 for _ in changed):
                yield f"... and {rest} more changed lines"


def _changed_lines(template: Path, rendered: Path) -> Iterator[str]:
    """A line counts as changed if the template has none like it, which takes linear time."""
    unchanged = {line.strip() for line in read_template(template).splitlines()}
    with rendered.open(encoding="utf-8", errors="surrogateescape") as lines:
        for number, line in enumerate(lines, 1):
            if (text := line.strip()) and text not in unchanged:
                if len(text) > _MOST_COLUMNS:
                    text = f"{text[:_MOST_COLUMNS]}..."
                yield f"{number:5}: {text}"
