"""Write a channel of 10 × 1, one cell thick, in Gmsh's format 2.2."""

from itertools import product
from pathlib import Path

NX, NY = 40, 21
INLET, OUTLET, WALLS, SIDES, FLUID = 1, 2, 3, 4, 5  # setup.xml selects the faces by these numbers


def node(i: int, j: int, k: int) -> int:
    return 1 + k + 2 * (j + (NY + 1) * i)


def ring(i: int, j: int, k: int) -> list[int]:
    return [node(i, j, k), node(i + 1, j, k), node(i + 1, j + 1, k), node(i, j + 1, k)]


def wall(start: tuple[int, int], end: tuple[int, int]) -> list[int]:
    return [node(*start, 0), node(*end, 0), node(*end, 1), node(*start, 1)]


cells = list(product(range(NX), range(NY)))
faces = [(SIDES, ring(i, j, k)) for i, j in cells for k in (0, 1)]
faces += [(WALLS, wall((i, j), (i + 1, j))) for i in range(NX) for j in (0, NY)]
for group, i in ((INLET, 0), (OUTLET, NX)):
    faces += [(group, wall((i, j), (i, j + 1))) for j in range(NY)]
elements = [[3, 2, group, group, *corners] for group, corners in faces]
elements += [[5, 2, FLUID, FLUID, *ring(i, j, 0), *ring(i, j, 1)] for i, j in cells]

points = list(product(range(NX + 1), range(NY + 1), (0, 1)))
lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(points))]
lines += [f"{node(i, j, k)} {10 * i / NX} {j / NY} {0.1 * k}" for i, j, k in points]
lines += ["$EndNodes", "$Elements", str(len(elements))]
lines += [" ".join(map(str, [number, *row])) for number, row in enumerate(elements, 1)]
Path("channel.msh").write_text("\n".join([*lines, "$EndElements", ""]))
