"""The one rule that says whether a dim or a column is a time."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

TIME = "time"

# `ocean_time` is from ROMS, `XTIME` from WRF, `time_counter` from NEMO, and the longest name from
# STAR-CCM+. Other names that contain "time", such as `wall_time`, often mean something else.
_TIME = re.compile(
    r"t|t(?:s|sec)|(?i:"
    r"(?:flow|cur|current|physical|phys|sim|simulation|solution|ocean|valid|x)?times?"
    r"|timesec|timecounter|zeit|temps|physicaltime:physicaltime)"
)
_COUNTER = re.compile(r"(?:inner|outer|time)?(?:it|iter|iterations?|steps?)|cycle", re.IGNORECASE)
# A dim cannot be a temperature or a cost, so it has more spellings than a column.
_DIM_ONLY = re.compile(
    r"t|iter\w*|(?:flow|physical|cur|solution|sim)?times?(?:step|iter)", re.IGNORECASE
)
_CF_TIME_UNITS = re.compile(r"\s*([a-z]+)\s+since\s+(-?\d.*)", re.IGNORECASE)
_EPOCH = re.compile(
    r"(\d{1,4})-(\d\d?)-(\d\d?)(?:[ T_]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT|[+-]0+(?::00)?)?\s*"
)
SECONDS_IN = {
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}


class CFUnits(NamedTuple):
    step: float  # in seconds
    epoch: datetime


def is_time_dim(name: object, units: str | None = None) -> bool:
    """True if the entries along this dim or coordinate follow each other in time.

    That includes counts of steps and iterations. `units` are those of the coordinate: the CF
    conventions mark a time of any name by units like `seconds since 2020-01-01`.
    """
    text = str(name)
    is_named = is_time_name(text) or is_counter_name(text) or _DIM_ONLY.fullmatch(_bare(text))
    return bool(is_named or _CF_TIME_UNITS.match(units or ""))


def is_time_name(name: str) -> bool:
    """True for a column of physical times. `T` is a temperature, and `step` only counts."""
    return bool(_TIME.fullmatch(_bare(name)))


def is_counter_name(name: str) -> bool:
    """True for a column that counts steps or iterations."""
    return bool(_COUNTER.fullmatch(_bare(name)))


def parse_cf_units(units: str) -> CFUnits | None:
    """Parse units like `hours since 2020-06-01 12:00`. Return None for anything else."""
    found = _CF_TIME_UNITS.match(units)
    if not found or found[1].lower() not in SECONDS_IN:
        return None
    epoch = parse_date(found[2])
    return CFUnits(SECONDS_IN[found[1].lower()], epoch) if epoch else None


def parse_date(text: str) -> datetime | None:
    """Parse a date in UTC. Unlike ISO 8601, CF allows `2001-1-1 0:0`, and WRF writes `_` for T."""
    if not (found := _EPOCH.fullmatch(text)):
        return None
    year, month, day, hours, minutes, seconds = found.groups("0")
    try:
        date = datetime(int(year), int(month), int(day), tzinfo=UTC)
    except ValueError:
        return None
    return date + timedelta(hours=int(hours), minutes=int(minutes), seconds=float(seconds))


def _bare(name: str) -> str:
    return re.sub(r"[\s_-]", "", name)
