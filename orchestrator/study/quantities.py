"""Durations and sizes as people write them."""

import re
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer

_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86400}


def parse_duration(text: object) -> float:
    """Seconds in `90s`, `2h`, `02:00:00` or `1-12:00:00`."""
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", str(text)):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60.0 + seconds
    if amount := re.fullmatch(r"(\d+\.?\d*)\s*(ms|s|m|h|d)", str(text)):
        return float(amount[1]) * _SECONDS[amount[2]]
    raise ValueError(f'{text!r} is not a duration: write it like "90s", "2h" or "02:00:00"')


def parse_size(text: object) -> int:
    """Bytes in `4G` or `4 GiB`. Prefixes are binary, as in Slurm and PBS."""
    if amount := re.fullmatch(r"(\d+\.?\d*)\s*(|k|m|g|t)(?:i?b|(?<=[kmgt]))", str(text).lower()):
        return round(float(amount[1]) * 1024.0 ** ["", "k", "m", "g", "t"].index(amount[2]))
    raise ValueError(f'{text!r} is not a size: write it like "4GB" or "500MB"')


# Both are dumped with a unit, so that a dumped model validates again.
Duration = Annotated[float, BeforeValidator(parse_duration), PlainSerializer(lambda s: f"{s}s")]
Size = Annotated[int, BeforeValidator(parse_size), PlainSerializer(lambda n: f"{n}B")]
