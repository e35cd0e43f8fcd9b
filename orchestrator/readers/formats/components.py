"""Vectors and tensors by name: taking `U_X` out of `U`, and gathering `U` from `Ux` and `Uy`."""

import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.suggestions import same_spelling
from orchestrator.readers.request import Request

SYMMETRIC = ("XX", "YY", "ZZ", "XY", "YZ", "XZ")  # in VTK's order
SYMMETRIC_FROM_ROWS = [0, 3, 5, 1, 4, 2]  # to that order from xx xy xz yy yz zz
FULL = tuple(row + column for row in "XYZ" for column in "XYZ")
_LABELS_BY_COUNT = {2: ("X", "Y"), 3: ("X", "Y", "Z"), 6: SYMMETRIC, 9: FULL}
_COMPLETE_SETS = (
    *_LABELS_BY_COUNT.values(),
    ("XX", "YY", "XY"),  # plane stress
    ("XX", "YY", "ZZ", "XY"),  # plane strain
    ("XX", "XY", "YX", "YY"),
    ("X", "Y", "Z", "Q"),  # a quaternion of Exodus
)
_MAGNITUDE = "Magnitude"
_MISES = "Mises"
_TO_XYZ = str.maketrans("123IJKUVW", "XYZ" * 3)
# Without a separator, u, v and w are no components: UU and UV are Reynolds stresses.
_COMPONENT_NAMES = (
    re.compile(r"[\s_.:-]*[\[(]?(?P<label>[xyz]{1,2}|\d+)[\])]?", re.IGNORECASE),
    re.compile(r"(?:[\s_.:-]+|\s*[\[(])(?P<label>[ijkuvwq])[\])]?", re.IGNORECASE),
)
_LABEL_FIRST = re.compile(r"(?P<label>[xyz]{1,2})[\s_-]+(?P<stem>.+)", re.IGNORECASE)  # Fluent's


class ArrayChoice(NamedTuple):
    """The array that `variable` names, or the arrays that together form it."""

    name: str
    component: str | None = None  # set if only this component is wanted
    members: tuple[str, ...] = ()  # the arrays of its components, if it is not one array
    labels: tuple[str, ...] = ()  # of the members, like X and Y

    @property
    def sources(self) -> tuple[str, ...]:
        return self.members or (self.name,)

    def of(self, values: NDArray[Any]) -> NDArray[Any]:
        """Take the wanted component from an array with a row for each cell or point."""
        if self.component is None:
            return values
        labels = self.labels or _LABELS_BY_COUNT.get(values.shape[1] if values.ndim == 2 else 0, ())
        if label := _label_among(self.component, labels):
            return values[:, labels.index(label)]
        if self.component == _MAGNITUDE and labels[:1] == ("X",):
            return np.asarray(np.linalg.norm(values, axis=1))
        if self.component == _MISES and labels == SYMMETRIC:
            normal, shear = values[:, :3], values[:, 3:]
            differences = normal - np.roll(normal, 1, axis=1)
            return np.asarray(np.sqrt((differences**2 / 2 + 3 * shear**2).sum(axis=1)))
        raise ValueError(f"{self.name} has no component {self.component}")


def gather_components(stem: str, names: Iterable[str]) -> dict[str, str]:
    """Map labels like X or XY to the names that spell them for this stem, in VTK's order.

    For the stem `U`, those are names like `U_x`, `UX`, `U1`, `U[i]`, `U u` and `x-U`. The result is
    empty unless they form a complete vector or tensor, so that no component is lost or made up.
    """
    found = [(label, name) for name in names if (label := _label_of(name, stem))]
    for labels in _COMPLETE_SETS:
        members = {_label_among(label, labels): name for label, name in found}
        if len(found) == len(labels) and members.keys() == set(labels):
            return {label: members[label] for label in labels}
    return {}


def find_array(wanted: str, names: Collection[str], may_gather: bool = True) -> ArrayChoice | None:
    """Prefer an array of that name, then a set of components, and then one component."""
    if whole := _whole(wanted, names, may_gather):
        return whole
    for component in (_MAGNITUDE, _MISES, *FULL, "X", "Y", "Z"):
        stem, ending = wanted[: -len(component)].rstrip("_ "), wanted[-len(component) :]
        if ending.lower() == component.lower() and (whole := _whole(stem, names, may_gather)):
            if label := _label_among(component, whole.labels):
                return ArrayChoice(whole.members[whole.labels.index(label)])
            return whole._replace(component=component)
    return None


def choose_array(request: Request, names: Collection[str], may_gather: bool = False) -> ArrayChoice:
    """Raise an error that lists the choices if the variable is not among the names."""
    wanted = request.variable
    if not isinstance(wanted, str):
        return ArrayChoice(request.choose(names))
    if found := find_array(wanted, names, may_gather):
        return found
    if members := [name for name in names if _label_of(name, wanted)]:
        listed = ", ".join(f'"{name}"' for name in members[:9])
        raise ValueError(
            f"it holds no complete vector or tensor {wanted!r}: to join the arrays that it has, "
            f"write variable = [{listed}]"
        )
    return ArrayChoice(request.choose(names))


def _whole(wanted: str, names: Collection[str], may_gather: bool) -> ArrayChoice | None:
    if wanted in names:
        return ArrayChoice(wanted)
    # With the arrays `u`, `Ux` and `Uy`, the name `U` means the vector.
    exact = [name for name in names if wanted in name]
    for candidates in (exact, names):
        if may_gather and wanted and (members := gather_components(wanted, candidates)):
            return ArrayChoice(wanted, members=tuple(members.values()), labels=tuple(members))
        if name := same_spelling(wanted, names):
            return ArrayChoice(name)
    return None


def _label_of(name: str, stem: str) -> str | None:
    """Return the label that a name adds to the stem, as in XY for `stress_xy` or `S12`."""
    if name.lower().startswith(stem.lower()):
        for pattern in _COMPONENT_NAMES:
            if found := pattern.fullmatch(name, len(stem)):
                return found["label"].upper().translate(_TO_XYZ)
    found = _LABEL_FIRST.fullmatch(name)
    return found["label"].upper() if found and same_spelling(stem, [found["stem"]]) else None


def _label_among(label: str, labels: Collection[str]) -> str | None:
    """In a symmetric tensor, ZX is the same as XZ."""
    return next((own for own in (label, label[::-1]) if own in labels), None)
