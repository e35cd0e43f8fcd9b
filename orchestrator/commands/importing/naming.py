"""Names for outputs, from headings that may hold any character."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from orchestrator.readers.formats.tables.names import Heading, without_possible_units
from orchestrator.study.names import STORE_NAMES

_LONGEST = 80


def output_names(headings: Sequence[Heading], taken: Collection[str]) -> list[str]:
    """One for each, all different. Where two share a stem, their suffixes tell them apart."""
    stems = [identifier(without_possible_units(each)) for each in headings]
    counts, used = Counter(stems), {*taken, *STORE_NAMES}
    names = [
        stem if counts[stem] == 1 and stem not in used else identifier(heading.text)
        for stem, heading in zip(stems, headings, strict=True)
    ]
    # A column that is called so keeps its name, wherever it stands.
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
        text = "".join(each if f"a{each}".isidentifier() else " " for each in text)
        text = re.sub(r"\s+", "_", text.strip())
    return (text if text[:1].isalpha() else f"column_{text}".rstrip("_"))[:_LONGEST]
