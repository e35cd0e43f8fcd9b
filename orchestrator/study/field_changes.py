"""Which edits of a random field change the realizations that the solver is given.

A named parameter may get another distribution after the runs, since its points keep their values.
A field's points are normal scores, so another distribution would turn them into other values.
"""

from typing import TypeVar

from orchestrator.study.definition import Definition
from orchestrator.study.fields import RandomField

AnyStudy = TypeVar("AnyStudy", bound=Definition)


def field_changes(old: Definition, new: Definition) -> list[str]:
    """The keys whose change makes the solves obsolete, among the parameters of both."""
    changes = []
    for name in old.declared_parameters.keys() & new.declared_parameters.keys():
        before, after = old.random_fields.get(name), new.random_fields.get(name)
        if before and after:
            then, now = (study.declared_parameters[name].canonical_form for study in (old, new))
            keys = [key for key in then | now if then.get(key) != now.get(key)]
            keys = ["distribution"] if "distribution" in keys else keys
            keys += [f"field.{key}" for key in _changed_keys(before, after)]
            changes += [f"parameters.{name}.{key}" for key in keys]
        elif before or after:
            changes.append(f"parameters.{name}.field")
    return sorted(changes)


def with_stored_fields(stored: Definition, study: AnyStudy) -> AnyStudy:
    """The study with the campaign's own modes, for each field whose keys still mean the same.

    Another machine may round the shares differently, and so keep one mode more or less.
    """
    fields = dict(study.random_fields)
    for name, field in fields.items():
        if (before := stored.random_fields.get(name)) and not _changed_own_keys(before, field):
            fields[name] = field.model_copy(update={"shares": before.shares, "basis": before.basis})
    return study.model_copy(update={"random_fields": fields}).with_parameters(study.parameters)


def _changed_keys(before: RandomField, after: RandomField) -> list[str]:
    # A level's own places may stay while those of the study, and so the modes, have changed.
    return _changed_own_keys(before, after) or ([] if before.basis == after.basis else ["at"])


def _changed_own_keys(before: RandomField, after: RandomField) -> list[str]:
    keys = []
    if before.places.digest != after.places.digest:
        file = after.at.get("file")
        keys.append(f"at (the mesh of {file})" if file and before.at == after.at else "at")
    if before.covariance != after.covariance:
        keys.append("covariance")
    if before.length != after.length and before.basis != after.basis:
        keys.append("length")
    asked = [field.modes or field.wanted_variance for field in (before, after)]
    if repr(asked[0]) != repr(asked[1]) and len(before.shares) != len(after.shares):
        keys.append("modes" if after.modes else "variance")
    return keys
