"""Whether a zone lists its numbers point by point, or one variable after the other.

A header may leave that unsaid, and Tecplot's versions differ in their default.
"""

import numpy as np

from orchestrator.common.types import Array

IN_DOUBT = (
    "a zone's header does not give its DATAPACKING, and it was read point by point, although it "
    'could also be in blocks. `packing = "point"` or `packing = "block"` decides.'
)


def packing_by_lines(body: str, points: int, width: int) -> str:
    """Decide by the line breaks: a new line begins with each point, or with each variable."""
    counts = [len(line.replace(",", " ").split()) for line in body.splitlines()]
    line_ends = np.cumsum([count for count in counts if count])
    total = points * width
    fits_points = np.isin(np.arange(width, total, width), line_ends).all()
    fits_blocks = np.isin(np.arange(points, total, points), line_ends).all()
    if fits_blocks and not fits_points:
        return "block"
    if line_ends[0] == width or (fits_points and not fits_blocks):
        return "point"
    raise ValueError(
        'a zone\'s header does not give its DATAPACKING: add packing = "point" if it lists all '
        'values of one point together, or packing = "block" if it lists one variable after another'
    )


def may_be_blocks(rows: Array) -> bool:
    """True if numbers with one full row on each line could also be in blocks.

    Either each variable would begin a new line, or the first variable would be smoother.
    """
    points, width = rows.shape
    if points < 2 or width < 2:
        return False
    as_points, as_blocks = rows[:, 0], rows.ravel()[:points]
    is_smoother = np.abs(np.diff(as_blocks)).sum() < np.abs(np.diff(as_points)).sum()
    return points % width == 0 or bool(is_smoother)
