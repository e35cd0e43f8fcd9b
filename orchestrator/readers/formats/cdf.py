"""Checking that a classic NetCDF file is complete. The library reads zeros past its end."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))  # by the code of a type


def is_cut_short(path: Path) -> bool:
    try:
        return _declared_end(path) > path.stat().st_size
    except (EOFError, LookupError):
        return True


def _declared_end(path: Path) -> int:
    with path.open("rb") as file:
        version = file.read(4)[3]
        count_width, offset_width = (8 if version == 5 else 4), (4 if version == 1 else 8)

        def number(width: int = count_width) -> int:
            if len(content := file.read(width)) < width:
                raise EOFError
            return int.from_bytes(content)

        def skip_padded(size: int) -> None:
            file.seek(-(-size // 4) * 4, os.SEEK_CUR)

        def entries() -> Iterator[None]:
            """Step through a list in the header, and stop after the name of each entry."""
            number(4)
            for _ in range(number()):
                skip_padded(number())
                yield

        def skip_attributes() -> None:
            for _ in entries():
                skip_padded(_SIZES[number(4)] * number())

        records, lengths = number(), [number() for _ in entries()]
        skip_attributes()
        fixed_end, in_records = 0, []
        for _ in entries():
            shape = [lengths[number()] for _ in range(number())]
            skip_attributes()
            size = _SIZES[number(4)] * math.prod(length or 1 for length in shape)
            padded, begin = number(), number(offset_width)
            if shape and not shape[0]:
                in_records.append((begin + size, padded, size))
            else:
                fixed_end = max(fixed_end, begin + size)
    if not (in_records and records):
        return fixed_end
    stride = in_records[0][2] if len(in_records) == 1 else sum(record[1] for record in in_records)
    return max(fixed_end, max(in_records)[0] + (records - 1) * stride)
