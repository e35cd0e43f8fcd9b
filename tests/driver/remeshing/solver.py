"""Stands for a solver that meshes each geometry anew and adapts its time step.

The channel is 2 long and `height` high. All fields are linear in space and time.
"""

import sys
from itertools import product
from pathlib import Path

sample, height, speed = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
columns, rows = 3 + sample, 2 + sample


def write(name, points, cells, kind, data):
    lines = ["# vtk DataFile Version 3.0", name, "ASCII", "DATASET UNSTRUCTURED_GRID"]
    lines += [f"POINTS {len(points)} double", *(f"{x} {y} 0" for x, y in points)]
    lines += [f"CELLS {len(cells)} {sum(len(each) + 1 for each in cells)}"]
    lines += [" ".join(map(str, [len(each), *each])) for each in cells]
    lines += [f"CELL_TYPES {len(cells)}", *[str(kind)] * len(cells), *data]
    Path(name).write_text("\n".join(lines) + "\n")


points = [(2 * i / columns, height * j / rows) for j in range(rows + 1) for i in range(columns + 1)]
corners = (j * (columns + 1) + i for j, i in product(range(rows), range(columns)))
quads = [(k, k + 1, k + columns + 2, k + columns + 1) for k in corners]
for time in (0.5, 1, 1.5):
    vectors = (f"{speed * y * time} {x} 0" for x, y in points)
    data = [f"POINT_DATA {len(points)}", "VECTORS U double", *vectors]
    write(f"flow_{time}.vtk", points, quads, 9, data)

wall = points[: columns + 1]
shear = [f"POINT_DATA {len(wall)}", "SCALARS shear double", "LOOKUP_TABLE default"]
shear += [str(speed * (2 - x)) for x, _ in wall]
write("wall.vtk", wall, [(i, i + 1) for i in range(columns)], 3, shear)

times = [1.5 * (step / (7 + sample)) ** 2 for step in range(8 + sample)]
history = (f"{t},{speed * t},{height + t}\n" for t in times)
Path("history.csv").write_text("t,probe,force\n" + "".join(history))
