"""The report's tables of the study, of the jobs that solved it, and of the excluded samples."""

from collections.abc import Sized
from datetime import UTC, datetime
from typing import Any

from markupsafe import Markup

from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.random_fields.keys import FieldKeys
from orchestrator.status.tables import html_table

_MOST_LISTED = 12
_INPUT_DIGITS = 12  # the study's own numbers are shown as the user wrote them


def provenance(snapshot: Snapshot) -> dict[str, Markup]:
    manifest = snapshot.manifest
    study = manifest.model_dump(mode="json", exclude_none=True)["study"]
    distributions = [
        (name, distribution.pop("distribution"), brief(_as_written(distribution), _INPUT_DIGITS))
        for name, distribution in study["parameters"].items()
    ]
    facts = {
        "id": manifest.id,
        "created": manifest.created,
        "scheduler": manifest.profile.scheduler,
    }
    facts["versions"] = ", ".join(
        f"{name} {version}" for name, version in manifest.versions.items()
    )
    solves = []
    for record in snapshot.records.values():
        by, finished = record.provenance, datetime.fromtimestamp(round(record.finished), UTC)
        solves.append(
            (record.sample, by.job_id or "", by.host, by.attempt, f"{record.seconds:.1f}", finished)
        )
    tables = {
        "parameters": html_table(("parameter", "distribution", "keys"), distributions),
        "versions": html_table(("campaign", ""), facts.items()),
        "samples": html_table(
            ("sample", "job id", "host", "attempt", "seconds", "finished"), solves
        ),
    }
    if manifest.input_hashes:
        tables["inputs"] = html_table(("input", "SHA-256"), manifest.input_hashes.items())
    if correlation := study.get("correlation"):
        pairs = [
            (a, b, f"{value:g}") for a, others in correlation.items() for b, value in others.items()
        ]
        tables["correlation"] = html_table(("parameter", "other parameter", "correlation"), pairs)
    if snapshot.exclusions:
        rows = [
            (sample, exclusion.reason or "no reason given", datetime.fromisoformat(exclusion.time))
            for sample, exclusion in snapshot.exclusions.items()
        ]
        tables["exclusions"] = html_table(("sample", "reason", "excluded at"), rows)
    return tables


def _as_written(parameter: dict[str, Any]) -> dict[str, Any]:
    """A parameter's keys, without what the campaign has computed for a random field."""
    if "field" not in parameter:
        return parameter
    field = {key: own for key, own in parameter["field"].items() if key in FieldKeys.model_fields}
    return parameter | {"field": field}


def brief(value: object, digits: int = 4) -> str:
    """Nested tables and lists as one short line of text."""
    if isinstance(value, dict):
        parts = (
            f"{k} ({brief(v, digits)})" if isinstance(v, dict) else f"{k} {brief(v, digits)}"
            for k, v in list(value.items())[:_MOST_LISTED]
        )
        return ", ".join(parts) + _rest(value, ", ")
    if isinstance(value, list):
        return "/".join(brief(item, digits) for item in value[:_MOST_LISTED]) + _rest(value, "/")
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _rest(values: Sized, separator: str) -> str:
    return f"{separator}… ({len(values)} in all)" if len(values) > _MOST_LISTED else ""
