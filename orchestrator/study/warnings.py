"""Warnings about a study that can run, but may not do what its author wants."""

import math
from collections.abc import Iterator
from pathlib import Path

from orchestrator.common.rounding import percent
from orchestrator.study.definition import Definition
from orchestrator.study.inputs import is_template, placements
from orchestrator.study.levels import changes_nothing
from orchestrator.study.templates import names_in, read_template

_LITTLE_VARIANCE = 0.8  # A field that keeps less has a standard deviation over 10% too small.


def warnings_about(study: Definition) -> list[str]:
    checks = (_about_unused_parameters, _about_coarse, _about_fields, _about_lines)
    return [warning for check in checks for warning in check(study)]


def describe_fields(study: Definition) -> list[str]:
    """A line for each random field, with its modes and the variance that they keep."""
    lines = []
    for name, field in study.random_fields.items():
        count, places = len(field.shares), math.prod(field.places.shape)
        varying = ", ".join(field.lengths)
        line = (
            f"{name} is a random field at {places:,} places, with {count} "
            f"{'mode that keeps' if count == 1 else 'modes that keep'} "
            f"{100 * field.kept_variance:.1f}% of its variance. It varies along {varying}."
        )
        if constant := [axis for axis in field.places.spacing if axis not in field.lengths]:
            line += f" It is constant along {' and '.join(constant)}, for which it has no length."
        lines.append(line)
    return lines


def _about_fields(study: Definition) -> Iterator[str]:
    for name, field in study.random_fields.items():
        spacing = field.places.spacing
        for axis, length in field.lengths.items():
            if length < spacing[axis]:
                yield (
                    f"Warning: the length of {name} along {axis} ({length:g}) is below the spacing "
                    f"of its places ({spacing[axis]:.3g}), so they cannot resolve the field. "
                    "Refine them, or check the length's units."
                )
                break
        if field.modes and field.kept_variance < _LITTLE_VARIANCE:
            yield (
                f"Warning: the modes of {name} keep only {percent(field.kept_variance)} of its "
                "variance, so it varies less than its distribution says. Raise `modes`."
            )
        if field.shares[-1] == 0:
            yield (
                f"Warning: only {field.shares.index(0)} modes of {name} have any variance. "
                "Lower `modes`."
            )


def _about_lines(study: Definition) -> Iterator[str]:
    for name, output in study.outputs.items():
        is_line = isinstance(output.onto, dict) and "from" in output.onto
        is_by_cell = output.location == "cell" or any(output.is_case(Path(f)) for f in output.files)
        if is_line and is_by_cell and "interpolation" not in output.model_fields_set:
            yield (
                f"Warning: along its line, {name} takes the value of each cell, so it may come out "
                'as steps. Add interpolation = "linear" for a smooth profile, or "cell" to hide '
                "this warning."
            )


def _about_coarse(study: Definition) -> Iterator[str]:
    if not study.coarse:
        return
    if changes_nothing(study, study.coarse):
        yield "Warning: coarse.constants changes nothing, so a coarse sample costs a full solve."
    if study.coarse.samples < study.samples:
        yield "Warning: the samples are chosen among the coarse ones. Raise coarse.samples."


def _about_unused_parameters(study: Definition) -> Iterator[str]:
    """The solver never sees such a parameter, so the spread from it would come out as 0."""
    has_inputs = all((study.folder / source).exists() for source in study.solver.inputs)
    if not (study.solver.commands and has_inputs):
        return
    used = {name for command in study.solver.commands for name in names_in(command)}
    used.update(study.solver.write)
    for source in study.solver.inputs:
        for path, _ in placements(study.folder / source, source):
            if is_template(path):
                used |= names_in(read_template(path))
    for name in study.declared_parameters:
        if name not in used:
            way = f"Write {{{{ {name} }}}} in a command, or in an input whose name ends in .j2."
            if name in study.random_fields:
                way = f'Add write = {{ {name} = "{name}.npy" }} under [solver], or use a template.'
            yield (
                f"Warning: no template or command uses the parameter {name}, so it cannot change "
                f"any result. {way}"
            )
