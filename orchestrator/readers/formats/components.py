"""One component of a vector, by the name that ParaView gives it: `U_X`, or `U_Magnitude`."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.suggestions import same_spelling
from orchestrator.readers.request import Request

SYMMETRIC = ("XX", "YY", "ZZ", "XY", "YZ", "XZ")
_NAMES = {
    2: ("X", "Y"),
    3: ("X", "Y", "Z"),
    6: SYMMETRIC,
    9: tuple(row + column for row in "XYZ" for column in "XYZ"),
}
_MAGNITUDE = "Magnitude"


class Choice(NamedTuple):
    name: str
    component: str | None = None

    def of(self, values: NDArray[Any]) -> NDArray[Any]:
        """From the whole array, which has a row for each cell or point."""
        if self.component is None:
            return values
        names = _NAMES.get(values.shape[1], ()) if values.ndim == 2 else ()
        if self.component in names:
            return values[:, names.index(self.component)]
        if self.component == _MAGNITUDE and len(names) in (2, 3):
            return np.asarray(np.linalg.norm(values, axis=1))
        raise ValueError(f"{self.name} has no component {self.component}")


def find_array(wanted: str, names: Collection[str]) -> Choice | None:
    """An array of that name beats the component of another."""
    if name := same_spelling(wanted, names):
        return Choice(name)
    for component in (_MAGNITUDE, *_NAMES[9], *_NAMES[3]):
        stem, ending = wanted[: -len(component)].rstrip("_ "), wanted[-len(component) :]
        if ending.lower() == component.lower() and (name := same_spelling(stem, names)):
            return Choice(name, component)
    return None


def choose_array(request: Request, names: Collection[str]) -> Choice:
    found = find_array(request.variable, names) if isinstance(request.variable, str) else None
    return found or Choice(request.choose(names))
