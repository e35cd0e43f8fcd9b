"""The records of a Tecplot file: its variables' names, and each zone's header and numbers."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.text import parse_number

_QUOTED = r'"(?:[^"\\\n]|\\.)*+"' + r"|'[^'\n]*+'"
_FLAGS = re.IGNORECASE | re.MULTILINE
_COMMENT = re.compile(r"^[ \t]*#.*", _FLAGS)
_RECORD = re.compile(
    r"^[ \t]*(ZONE|TEXT|GEOMETRY|CUSTOMLABELS|DATASETAUXDATA|VARAUXDATA|TITLE|FILETYPE)\b", _FLAGS
)
_VARIABLES = re.compile(rf"{_QUOTED}|\b(VARIABLES)\s*=", _FLAGS)
_NAME = re.compile(rf"{_QUOTED}|[^\s,]+")
_SETTING = re.compile(
    rf"[\s,]*+(AUXDATA\s+[^\s=]+|[A-Z]\w*)\s*=\s*({_QUOTED}|\([^)]*\)|[^\s,]+)", re.IGNORECASE
)
_SYNONYMS = {"NODES": "N", "ELEMENTS": "E", "DATAPACKING": "F", "ET": "ZONETYPE"}


@dataclass(frozen=True)
class ZoneRecord:
    settings: Mapping[str, str]  # the keys are in capitals, and in their older, shorter form
    body: str

    def count(self, key: str, default: int | None = None) -> int:
        written = self.settings.get(key, str(default))
        if not written.isdecimal():
            problem = f"has {key}={written:.20}" if key in self.settings else f"lacks {key}="
            raise ValueError(f"a zone's header {problem}, which has to be a whole number")
        return int(written)

    @property
    def time(self) -> float | None:
        return parse_number(self.settings.get("SOLUTIONTIME", ""))

    @property
    def packing(self) -> str:
        """Like `POINT` or `FEBLOCK`. It is empty if the header does not say."""
        return self.settings.get("F", "").upper()

    @property
    def is_ordered(self) -> bool:
        return "N" not in self.settings

    @property
    def is_a_table(self) -> bool:
        """True if the zone has a row for each point and nothing else."""
        return self.is_ordered and "BLOCK" not in self.packing


def split_records(text: str) -> tuple[list[str], list[ZoneRecord]]:
    """Return the variables' names and the zones. There are no names without a VARIABLES record."""
    text = _COMMENT.sub("", text)
    start = next((match.end() for match in _VARIABLES.finditer(text) if match[1]), None)
    if start is None:
        return [], []
    listed, *rest = _RECORD.split(text[start:])
    names = [_unquoted(name) for name in _NAME.findall(listed)]
    records = zip(rest[::2], rest[1::2], strict=True)
    return names, [_zone(content) for kind, content in records if kind.upper() == "ZONE"]


def _zone(content: str) -> ZoneRecord:
    settings, position = {}, 0
    while match := _SETTING.match(content, position):
        key, position = match[1].upper(), match.end()
        settings[_SYNONYMS.get(key, key)] = _unquoted(match[2])
    # A file that was appended to names its variables again.
    body = re.split(r"VARIABLES\s*=", content[position:], maxsplit=1, flags=re.IGNORECASE)
    return ZoneRecord(settings, body[0])


def _unquoted(word: str) -> str:
    is_quoted = len(word) > 1 and word[0] == word[-1] and word[0] in "\"'"
    return word[1:-1].replace('\\"', '"').strip() if is_quoted else word


def variable_sets(setting: str, most: int) -> Iterator[tuple[list[int], str]]:
    """Split `([1-3,5]=CELLCENTERED, [4])` into lists of variables from 0, and their settings."""
    for listed, single, value in re.findall(r"(?:\[([^\]]*)\]|(\d+))\s*(?:=\s*(\w+))?", setting):
        spans = re.findall(r"(\d+)(?:\s*-\s*(\d+))?", listed or single)
        bounds = [(int(low), int(high or low)) for low, high in spans]
        if any(not 1 <= low <= high <= most for low, high in bounds):
            raise ValueError(f"{setting:.60} names a variable that it does not have")
        yield [number for low, high in bounds for number in range(low - 1, high)], value.upper()


def parse_numbers(body: str, most: int) -> NDArray[np.float64]:
    """`most` limits the count of numbers after repeats like `4*0.0` have been expanded."""
    text = body.replace(",", " ")
    if not text.strip():
        return np.empty(0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # NumPy's complaint before 2.3
        try:
            return np.fromstring(text, sep=" ")
        except (ValueError, DeprecationWarning):
            pass
    counts, values = [], []
    for token in text.split():
        count, star, written = token.rpartition("*")
        if (value := parse_number(written)) is None or (star and not count.isdecimal()):
            raise ValueError(f"a zone holds {token!r:.40}, which is not a number")
        counts.append(int(count or 1))
        values.append(value)
    if sum(counts) > most:
        raise ValueError(f"a zone repeats its numbers {sum(counts):,} times: raise max_size")
    return np.repeat(values, counts)
