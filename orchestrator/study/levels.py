"""The study that a level stands for: the same solver and outputs, with other constants."""

from typing import TypeVar

from orchestrator.collocation.method import ADAPTIVE, Method
from orchestrator.readers.spec.output import Output
from orchestrator.study.definition import OPTIMIZED, Definition
from orchestrator.study.level_keys import Level

AnyStudy = TypeVar("AnyStudy", bound=Definition)


def level_study(study: AnyStudy, level: Level | str) -> AnyStudy:
    """The study of one of `study.levels`, which is given as itself or by its name."""
    if isinstance(level, str):
        level = study.levels[level]
    points = OPTIMIZED if study.method.points == ADAPTIVE else study.method.points
    update = {
        "samples": level.samples,
        "constants": study.constants | level.constants,
        "resources": level.resources,
        "outputs": {
            name: _on_any_grid(output, level.shapes.get(name))
            for name, output in study.outputs.items()
        },
        "random_fields": {
            name: field.model_copy(update={"at": level.fields.get(name, field.at)})
            for name, field in study.random_fields.items()
        },
        "method": Method(points=points) if level.is_coarse else Method(),
        "coarse": None,
        "grids": (),
    }
    return study.model_copy(update=update)


def changes_nothing(study: Definition, level: Level) -> bool:
    """True if the solver would be given the same on this level as in the study itself."""
    other = level_study(study, level)
    return (other.constants, other.random_fields) == (study.constants, study.random_fields)


def _on_any_grid(output: Output, shape: tuple[int, ...] | None) -> Output:
    """The study's own `shape` stays only where the file cannot be read without a shape.

    Only the study's own results are compared with measurements.
    """
    needs_shape = output.dtype or output.order
    shape = shape or (output.shape if needs_shape else None)
    return output.model_copy(update={"shape": shape, "measured": None})
