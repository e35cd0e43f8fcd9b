"""What `check` and `run` say about the points of a new campaign."""

from orchestrator.collocation.points.confounding import confounded_parameters, describe_confounding
from orchestrator.study.points import study_points, with_default_points
from orchestrator.study.study import Study

_SUGGESTION = (
    'Hint: points = "optimized" under [method] usually gives smaller errors than the default, '
    "Halton's points."
)


def advice_on_points(study: Study) -> list[str]:
    """Raises `InputError` if the study names a table of points that cannot be used."""
    planned, lines = with_default_points(study), []
    if planned.method.points != study.method.points:
        lines.append(
            f'The campaign takes points = "{planned.method.points}", because so few of the default '
            "points, Halton's, cannot tell the parameters apart."
        )
    elif "points" not in study.method.model_fields_set:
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
