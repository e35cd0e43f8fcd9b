"""Names for outputs, from headings that may hold any character."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from orchestrator.readers.formats.tables.names import Heading, without_possible_units
from orchestrator.study.names import STORE_NAMES

_LONGEST = 80


def output_names(headings: Sequence[Heading], taken: Collection[str]) -> list[str]:
    """Return a different name for each heading. Two with the same stem keep their endings."""
    stems = [identifier(without_possible_units(heading)) for heading in headings]
    counts, used = Counter(stems), {*taken, *STORE_NAMES}
    names = [
        stem if counts[stem] == 1 and stem not in used else identifier(heading.text)
        for stem, heading in zip(stems, headings, strict=True)
    ]
    # A column whose heading is already a valid name keeps it, wherever the column stands.
    for index in sorted(range(len(names)), key=lambda i: names[i] != headings[i].name):
        first, number = names[index], 1
        while names[index] in used:
            number += 1
            names[index] = f"{first}_{number}"
        used.add(names[index])
    return names


def identifier(text: str) -> str:
    """`Cd(f)` becomes `Cd_f`, and `CL/CD` becomes `CL_CD`."""
    if not text.isidentifier():
        text = unicodedata.normalize("NFKC", text)
        text = "".join(letter if f"a{letter}".isidentifier() else " " for letter in text)
        text = re.sub(r"\s+", "_", text.strip())
    return (text if text[:1].isalpha() else f"column_{text}".rstrip("_"))[:_LONGEST]
