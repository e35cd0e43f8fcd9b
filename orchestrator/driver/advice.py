"""The warnings and hints that `check`, `run` and `submit` give before anything is solved."""

from orchestrator.campaign.fs.paths import Folder
from orchestrator.collocation.points.confounding import confounded_parameters, describe_confounding
from orchestrator.study.points import study_points, with_default_points
from orchestrator.study.study import Study
from orchestrator.study.warnings import warnings_about

_SUGGESTION = (
    'Hint: points = "optimized" under [method] usually gives smaller errors than the default, '
    "Halton's points."
)


def advice_before_start(study: Study, folder: Folder) -> list[str]:
    """Raises `InputError` if a new campaign names a table of points that cannot be used."""
    is_new = not folder.manifest.exists()  # Otherwise its points are already placed.
    return [*warnings_about(study), *(_advice_on_points(study) if is_new else [])]


def _advice_on_points(study: Study) -> list[str]:
    planned, lines = with_default_points(study), []
    if planned.method.points != study.method.points:
        lines.append(
            f'The campaign takes points = "{planned.method.points}", because so few of the default '
            "points, Halton's, cannot tell the parameters apart."
        )
    elif "points" not in study.method.model_fields_set and study.samples > 1:
        lines.append(_SUGGESTION)
    points = study_points(planned)
    if groups := confounded_parameters(planned.parameters, points):
        remedy = 'Take more samples, or points = "optimized" under [method].'
        if planned.method.points == "optimized":
            remedy = "Take more samples."
        lines.append(
            f"Warning: the {len(points)} points {describe_confounding(groups)}, so the results "
            f"may be far off. {remedy}"
        )
    return lines
