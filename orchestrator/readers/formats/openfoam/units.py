"""Units from OpenFOAM's `dimensions`."""

from typing import Any

_BASE = ("kg", "m", "s", "K", "mol", "A", "cd")
_DERIVED = {"kg/(m s²)": "Pa", "kg/(m s)": "Pa s", "kg m/s²": "N", "kg/s³": "W/m²"}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def units_of(dimensions: Any) -> str | None:
    """`[0 2 -2 0 0 0 0]` is m²/s². Return None for a pure number and for fractional powers."""
    try:
        powers = dict(zip(_BASE, map(int, dimensions[0]), strict=False))
    except (ValueError, TypeError, LookupError):
        return None
    above = [_power(unit, power) for unit, power in powers.items() if power > 0]
    below = [_power(unit, -power) for unit, power in powers.items() if power < 0]
    units = " ".join(above)
    if below:
        units = f"{units or 1}/" + (below[0] if len(below) == 1 else f"({' '.join(below)})")
    return _DERIVED.get(units, units) or None


def _power(unit: str, power: int) -> str:
    return unit + (str(power).translate(_RAISED) if power > 1 else "")
