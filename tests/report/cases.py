"""Outputs of every kind that gets a picture, with values that are known in closed form."""

import numpy as np
import xarray

from orchestrator import Campaign
from orchestrator.campaign.samples.exclusions import exclude
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.report.content.output_result import Result
from tests.stored_campaign import drag_and_velocity, empty_campaign, fill

HEXAHEDRON, QUAD, POLYHEDRON = 12, 9, 42
THICKNESS = 0.1
TIMES = np.array([0.5, 1.0, 2.0])


def mesh_arrays(points, cells, kind):
    sizes = [len(cell) for cell in cells]
    return {
        "mesh_points": Variable(np.asarray(points, float), ("point", "axis")),
        "mesh_connectivity": Variable(np.concatenate(cells), ("corner",)),
        "mesh_offsets": Variable(np.cumsum([0, *sizes]), ("cell_bound",)),
        "mesh_types": Variable(np.full(len(cells), kind, np.uint8), ("cell",)),
    }


def centers(mesh):
    points, corners, offsets = (
        mesh[f"mesh_{name}"].values for name in ("points", "connectivity", "offsets")
    )
    return np.array([points[cell].mean(axis=0) for cell in np.split(corners, offsets[1:-1])]).T


def half_height(x):
    """The channel contracts toward its outlet."""
    return np.interp(x, [8, 12], [1, 0.6])


def is_in_step(x, y):
    return (np.abs(y) < half_height(x)) & ((x > 0) | (y > 0))


def step():
    """A graded backward-facing step, one cell thick, and its lower wall."""
    x = np.r_[-np.geomspace(2, 0.02, 8), 0, np.geomspace(0.02, 8, 26), np.linspace(8, 12, 7)[1:]]
    half = (1 - np.cos(np.linspace(0, np.pi, 11))) / 2
    i, j, k = np.indices((len(x), 21, 2))
    y = np.r_[half[:-1] - 1, half][j] * half_height(x[i])
    points = np.column_stack([axis.ravel() for axis in (x[i], y, THICKNESS * k)])
    index = np.arange(i.size).reshape(i.shape)
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    cells = [
        [index[a + da, b + db, layer] for layer in (0, 1) for da, db in square]
        for a in range(len(x) - 1)
        for b in range(20)
        if a >= 8 or b >= 10
    ]
    path = [(a, 10) for a in range(8)] + [(8, b) for b in range(10, 0, -1)]
    path += [(a, 0) for a in range(8, len(x))]
    rim = np.concatenate([index[step] for step in path])
    faces = 2 * np.arange(len(path) - 1)[:, np.newaxis] + [0, 2, 3, 1]
    faces = np.random.default_rng(0).permutation(faces)  # solvers do not list them in order
    return mesh_arrays(points, cells, HEXAHEDRON), mesh_arrays(points[rim], faces, QUAD)


def cavity():
    """4 by 4 unit cells in one thin layer, and its whole boundary with the front and the back."""
    index = np.arange(50).reshape(5, 5, 2)
    points = np.indices(index.shape).reshape(3, -1).T * [1, 1, THICKNESS]
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    cells = np.array(
        [[index[i + a, j + b, k] for k in (0, 1) for a, b in square] for i, j in np.ndindex(4, 4)]
    )
    rims = index[0], index[-1], index[:, 0], index[:, -1]
    walls = [[*rim[i], *rim[i + 1][::-1]] for rim in rims for i in range(4)]
    faces = [*cells[:, :4], *walls, *cells[:, 4:]]
    return mesh_arrays(points, cells, HEXAHEDRON), mesh_arrays(points, faces, QUAD)


def sphere():
    """A sphere of radius 1."""
    u, v = np.meshgrid(np.linspace(0, np.pi, 25), np.linspace(0, 2 * np.pi, 49), indexing="ij")
    points = np.stack([np.cos(u), np.sin(u) * np.cos(v), np.sin(u) * np.sin(v)]).reshape(3, -1).T
    index = np.arange(u.size).reshape(u.shape)
    corners = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return mesh_arrays(points, np.stack(corners).reshape(4, -1).T, QUAD)


def hooks(count=12):
    """A row of L-shaped prisms, 3 apart: 2 by 2 by 1, without the upper right quarter."""
    outline = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], float)
    one = np.column_stack([np.tile(outline, (2, 1)), np.repeat([0.0, 1.0], 6)])
    points = np.concatenate([np.add(one, [3 * (n % 4), 3 * (n // 4), 0]) for n in range(count)])
    sides = [[i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6] for i in range(6)]
    own = [[5, 4, 3, 2, 1, 0], [6, 7, 8, 9, 10, 11], *sides]
    faces = [np.add(face, 12 * n) for n in range(count) for face in own]
    return mesh_arrays(points, np.arange(12 * count).reshape(-1, 12), POLYHEDRON) | {
        "mesh_face_connectivity": Variable(np.concatenate(faces), ("face_corner",)),
        "mesh_face_offsets": Variable(np.cumsum([0, *map(len, faces)]), ("face_bound",)),
        "mesh_face_ids": Variable(np.arange(len(faces)), ("cell_face",)),
        "mesh_face_id_offsets": Variable(8 * np.arange(count + 1), ("cell_bound",)),
    }


VOLUME, WALL = step()
BALL, HOOKS = sphere(), hooks()
CLOCK = np.linspace(0, 10, 600)
LON, LAT = np.linspace(0, 4, 41), np.linspace(0, 2, 21)
MARKUP = r"</pre><script>alert(1)</script> $\oops$ =1+1"
MOVING, SOLVER = {"mesh": "moving"}, {"function": f"{__file__}:every_kind"}
SUSPECT, EXCLUDED, REASON = 5, 7, "=the <b>inlet</b> was blocked"


def every_kind(point):
    """Linear in a and b, so the means are the values at a = b = 0.5."""
    a, b = point["a"], point["b"]
    (x, y, _), along = centers(VOLUME), centers(WALL)[0]
    noise = 1e-19 * np.random.default_rng(round(1e6 * a)).normal(size=len(x))
    eddy = np.exp(-((x - 2) ** 2) / 4 - 4 * (y + 0.5) ** 2)
    u = (1 + a) * (1 - (y / half_height(x)) ** 2) + 8 * (1 + b) * (y + 0.5) * eddy / 2
    velocity = np.stack([u, -(1 + b) * (x - 2) * eddy / 4, noise])
    shear = (1 + a) * np.tanh(along - 4) * np.exp(-0.1 * along) + b * np.exp(-(along**2))
    times = {"time": Variable(TIMES, ("time",), "s")}
    puff = (1 + a) * np.exp(-((x - 4 * TIMES[:, np.newaxis]) ** 2) - y**2)
    clock = {"time": Variable(CLOCK, ("time",), "s")}
    coast = {"lon": Variable(LON, ("lon",)), "lat": Variable(LAT, ("lat",))}
    level = np.where(LON + LAT[:, np.newaxis] < 1 + a, np.nan, b * LON)
    taller = Variable(VOLUME["mesh_points"].values * [1, 1 + a, 1], ("point", "axis"))
    outputs = {
        "drag": Variable(np.array(a + 2 * b), units="N"),
        "side_force": Variable(np.array(noise[0]), units="N"),
        "U": Variable(velocity, ("component", "cell"), "m/s", VOLUME),
        "dye": Variable(puff, ("time", "cell"), None, VOLUME | times),
        "shear": Variable(np.outer([1, 0.1, 0], shear), ("component", "cell"), "Pa", WALL),
        "cp": Variable((1 + a) * BALL["mesh_points"].values @ [1, 2, 3], ("point",), None, BALL),
        "heat": Variable(np.arange(12.0) + b, ("cell",), "K", HOOKS),
        "probe": Variable(a * np.sin(CLOCK) + b * CLOCK / 10, ("time",), "Pa", clock),
        "level": Variable(level, ("lat", "lon"), "m", coast, masked=True),
        "duct": Variable(b * x, ("cell",), None, VOLUME | {"mesh_points": taller}),
        "lift": Variable(np.array(a - b + 3 * np.isclose(a, 0.375)), units="N"),
    }
    return outputs if a > 0.1 else {k: own for k, own in outputs.items() if k != "probe"}


def piston(point):
    """A channel, its wall and a curved grid that all get taller in time."""
    a, times = point["a"], {"time": Variable(TIMES, ("time",), "s")}

    def growing(mesh):
        points = [mesh["mesh_points"].values * [1, time * (1 + a), 1] for time in TIMES]
        values = a * np.outer(TIMES, centers(mesh)[0])
        moving = {"mesh_points": Variable(np.array(points), ("time", "point", "axis"))}
        return Variable(values, ("time", "cell"), None, mesh | times | moving)

    step, i, j = np.indices((3, 6, 5)).astype(float)
    dims = ("time", "i", "j")
    grid = {"x": Variable(i[0], dims[1:]), "y": Variable(j * (1 + step), dims)}
    return {
        "p": growing(VOLUME),
        "q": growing(WALL),
        "r": Variable(a * i, dims, None, grid | times),
    }


def gallery(path):
    """16 samples. One is excluded, one has a wrong lift, and another lacks the probe."""
    folder = empty_campaign(path, 16, outputs={"duct": MOVING}, solver=SOLVER)
    fill(folder, range(16), every_kind)
    exclude(folder, EXCLUDED, REASON)
    refresh(folder, "cpu")
    return Campaign.open(path)


def result_of(values, dims, coordinates):
    """The result of an output f. `coordinates` are Variables, or anything that xarray takes."""
    plain = {k: (v.dims, v.values) if hasattr(v, "dims") else v for k, v in coordinates.items()}
    statistics = xarray.Dataset({"f_mean": (dims, values), "f_std": (dims, 0 * values)}, plain)
    return Result(statistics, "f", 1, {"mean": "f_mean", "std": "f_std"})


def stored(path, solve=drag_and_velocity, done=8, **keys):
    folder = empty_campaign(path, 12, **keys)
    fill(folder, range(done), solve)
    refresh(folder, "cpu")
    return Campaign.open(path)


def with_more_kinds(point):
    outputs, a = drag_and_velocity(point), point["a"]
    velocity = outputs["velocity"]
    gas = np.zeros(velocity.values.shape[1:])
    gas[1:4, 1:3, 1] = a
    return outputs | {
        "lift": Variable(np.array(a), units=MARKUP),
        "gas_fraction": Variable(gas, velocity.dims[1:], None, velocity.coordinates),
        "curve": Variable(a * np.arange(20.0), ("time",)),
    }


def on_a_mesh(point):
    """A row of twelve unit cubes."""
    points = np.indices((13, 2, 2)).reshape(3, -1).T.astype(float)
    mesh = {
        "mesh_points": Variable(points, ("point", "axis")),
        "mesh_connectivity": Variable(
            (4 * np.arange(12)[:, np.newaxis] + [0, 4, 6, 2, 1, 5, 7, 3]).ravel(), ("corner",)
        ),
        "mesh_offsets": Variable(8 * np.arange(13), ("cell_bound",)),
        "mesh_types": Variable(np.full(12, 12, np.uint8), ("cell",)),
    }
    flow = np.outer([1, 2, 3], np.arange(12.0)) + 0 * point["a"]
    return {
        "flow": Variable(flow, ("component", "cell"), None, mesh),
        "heat": Variable(points[:, 0] + point["a"], ("point",), None, mesh),
    }
