"""Durations and sizes as people write them."""

import re
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer

_SECONDS = {
    "ms": 1e-3,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_AMOUNT = r"(\d{1,20}(?:\.\d*)?(?:e[+-]\d\d)?|\.\d+)"
_TERM = rf"{_AMOUNT}\s*([a-z]+)\s*"
_PREFIXES = ("", "k", "m", "g", "t")


def parse_duration(written: object) -> float:
    """The seconds in a text such as `90s`, `2h`, `1h 30min`, `02:00:00`, `1-12:00:00` or `1-12`."""
    text = str(written).strip().lower()
    clock = re.fullmatch(r"()(\d+):([0-5]?\d):([0-5]?\d)", text) or re.fullmatch(
        r"(\d+)-(\d+)(?::([0-5]?\d))?(?::([0-5]?\d))?", text
    )
    if clock:
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60.0 + seconds
    terms = re.findall(_TERM, text) if re.fullmatch(f"(?:{_TERM})+", text) else []
    if terms and all(unit in _SECONDS for _, unit in terms):
        return sum(float(amount) * _SECONDS[unit] for amount, unit in terms)
    if re.fullmatch(_AMOUNT, text):
        raise ValueError(f'{text} could be seconds or minutes: write "{text}s" or "{text}min"')
    if re.fullmatch(r"\d+:\d\d", text):
        raise ValueError(f'"{text}" could be hours or minutes: write "{text}:00" or "0:{text}"')
    raise ValueError(f'{written!r} is not a duration: write it like "90s", "2h" or "02:00:00"')


def parse_size(written: object) -> int:
    """The bytes in a text such as `4G` or `4 GiB`. Prefixes are binary, as in Slurm and PBS."""
    text = str(written).strip().lower()
    if amount := re.fullmatch(rf"{_AMOUNT}\s*(?:([kmgt])(?:i|i?b)?|b)", text):
        return round(float(amount[1]) * 1024.0 ** _PREFIXES.index(amount[2] or ""))
    if re.fullmatch(_AMOUNT, text):
        raise ValueError(f'{text} has no unit: write "{text}MB" or "{text}GB"')
    raise ValueError(f'{written!r} is not a size: write it like "4GB" or "500MB"')


# Both types are written with a unit, so that a stored model can be read back.
Duration = Annotated[float, BeforeValidator(parse_duration), PlainSerializer(lambda s: f"{s}s")]
Size = Annotated[int, BeforeValidator(parse_size), PlainSerializer(lambda n: f"{n}B")]


def format_size(size: float) -> str:
    """A size with the binary prefixes that `parse_size` reads, so that 4GB is printed as 4 GB."""
    power = max((power for power in range(len(_PREFIXES)) if size >= 1024**power), default=0)
    amount = f"{size / 1024**power:.1f}".removesuffix(".0")
    return f"{amount} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"
