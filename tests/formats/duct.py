"""A study that release 1.0.0 accepts too: an unstructured field, a scalar and a series.

With a and b uniform on (0, 1): `p` is a, b on two tetrahedra, `drag` is a + b², and `history.csv`
has rise = a t, on one step more in the samples that `longer` lists.
"""

MESH = """\
# vtk DataFile Version 2.0
duct
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 5 double
0 0 0  1 0 0  0 1 0  0 0 1  1 1 1
CELLS 2 10
4 0 1 2 3
4 1 2 3 4
CELL_TYPES 2
10 10
CELL_DATA 2
SCALARS p double
LOOKUP_TABLE default
{{ a }} {{ b }}
"""
HISTORY = """\
t,rise
{% set steps = 3 if sample in [LONGER] else 2 %}
{% for k in range(steps + 1) %}{{ k / steps }},{{ a * k / steps }}
{% endfor %}
"""
STUDY = """\
name = "duct"
samples = 8
parameters.a = { distribution = "uniform", low = 0, high = 1 }
parameters.b = { distribution = "uniform", low = 0, high = 1 }
resources.retries = 0

[solver]
inputs = ["mesh.in.j2", "history.in.j2"]
commands = [
    'echo {{ sample }} >> {{ study_dir }}/solves',
    'while test -e {{ study_dir }}/hold-{{ sample }}; do sleep 0.2; done',
    'cp mesh.in end.vtk; cp history.in history.csv; echo {{ a + b * b }} > drag.txt',
    'echo "lift = {{ 2 * b }}"',
]

[outputs]
drag = { file = "drag.txt", units = "N" }
p = { file = "end.vtk", variable = "p" }
rise = { file = "history.csv", variable = "rise", dims = ["time"] }
"""
ADDED_IN_FORMAT_2 = """\
moved = { file = "end.vtk", variable = "p", mesh = "moving", quantiles = [0.5] }
probed = { file = "end.vtk", variable = "p", onto.points = [[0.1, 0.1, 0.1], [9, 9, 9]] }

[constants]
grid = 2

[coarse]
samples = 16
constants.grid = 1
"""
ON_THREE_TIMES = '["time"], coordinates = { time = "t" }, onto = { time = [0, 0.5, 1] }'


def write_study(folder, longer=()):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "mesh.in.j2").write_text(MESH)
    (folder / "history.in.j2").write_text(HISTORY.replace("[LONGER]", str(list(longer))))
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"
