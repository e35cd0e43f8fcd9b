"""The study that `[coarse]` stands for: the same solver and outputs, with other constants."""

from typing import TypeVar

from orchestrator.collocation.method import ADAPTIVE, Method
from orchestrator.readers.spec.output import Output
from orchestrator.study.definition import Definition

AnyStudy = TypeVar("AnyStudy", bound=Definition)


def coarse_study(study: AnyStudy) -> AnyStudy:
    coarse = study.coarse
    assert coarse
    points = study.method.points
    update = {
        "samples": coarse.samples,
        "constants": study.constants | coarse.constants,
        "resources": coarse.resources,
        "outputs": {
            name: _on_any_grid(output, coarse.shapes.get(name))
            for name, output in study.outputs.items()
        },
        "method": Method() if points == ADAPTIVE else Method(points=points),
        "coarse": None,
    }
    return study.model_copy(update=update)


def _on_any_grid(output: Output, shape: tuple[int, ...] | None) -> Output:
    """The fine grid's `shape` stays only where the file cannot be read without one."""
    needs_one = output.dtype or output.order
    return output.model_copy(update={"shape": shape or (output.shape if needs_one else None)})
