"""Eleven small solvers whose exact solutions are known. Each has two uncertain inputs.

No constant of the estimate of the grid error was fitted to them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import fft, linalg, sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from benchmarks.few_runs_problems import lognormal, normal
from benchmarks.in_process import cell_centers, on_axes
from orchestrator.readers.mesh.unstructured import alike_cells, mesh_coordinates
from orchestrator.readers.variable import Variable

Outputs = dict[str, Variable]
_TRIANGLE = 5  # VTK's number


@dataclass(frozen=True)
class GridProblem:
    """`solve(cells, a, b, exact)` gives the outputs, or with `exact` their true values there."""

    name: str
    solve: Callable[[int, float, float, bool], Outputs]
    cells: int
    a: dict
    b: dict
    is_smooth: bool = True


def _scalar(value: float) -> Variable:
    return Variable(np.array(value))


def poisson(cells: int, a: float, b: float, exact: bool) -> Outputs:
    """-Δu = f with u = exp(a x) sin(b y + 1), by the five-point stencil."""
    x = np.linspace(0, 1, cells + 1)
    u = np.outer(np.exp(a * x), np.sin(b * x + 1))
    if not exact:
        right = (b**2 - a**2) * u[1:-1, 1:-1] / cells**2
        u[1:-1, 1:-1] = 0
        right += u[:-2, 1:-1] + u[2:, 1:-1] + u[1:-1, :-2] + u[1:-1, 2:]
        sizes = 2 - 2 * np.cos(np.pi * x[1:-1])
        u[1:-1, 1:-1] = fft.idstn(fft.dstn(right, 1) / np.add.outer(sizes, sizes), 1)
    total = np.expm1(a) / a * (np.cos(1) - np.cos(b + 1)) / b
    integral = total if exact else np.trapezoid(np.trapezoid(u, x), x)
    return {"u": on_axes(u, x=x, y=x), "integral": _scalar(integral)}


def _boundary_layer(x: np.ndarray, peclet: float, wall: float, scheme: str) -> Outputs:
    """Pe u' = u'' from u = 0 to u = `wall`."""
    u = wall * np.expm1(peclet * x) / np.expm1(peclet)
    integral = wall * (1 / peclet - 1 / np.expm1(peclet))
    if scheme != "exact":
        left, right = np.diff(x)[:-1], np.diff(x)[1:]
        lower, upper = 2 / (left * (left + right)), 2 / (right * (left + right))
        if scheme == "upwind":
            lower += peclet / left
        else:
            lower, upper = lower + peclet / (left + right), upper - peclet / (left + right)
        bands = np.array([np.roll(upper, 1), -lower - upper, np.roll(lower, -1)])
        source = np.r_[np.zeros(len(x) - 3), -upper[-1] * wall]
        u[1:-1] = linalg.solve_banded((1, 1), bands, source)
        integral = np.trapezoid(u, x)
    return {"u": on_axes(u, x=x), "integral": _scalar(integral)}


def upwind_layer(cells: int, peclet: float, wall: float, exact: bool) -> Outputs:
    x = np.linspace(0, 1, cells + 1)
    return _boundary_layer(x, peclet, wall, "exact" if exact else "upwind")


def graded_layer(cells: int, peclet: float, wall: float, exact: bool) -> Outputs:
    x = np.tanh(1.5 * np.linspace(0, 1, cells + 1)) / np.tanh(1.5)
    return _boundary_layer(x, peclet, wall, "exact" if exact else "central")


def cooling(cells: int, diffusivity: float, second: float, exact: bool) -> Outputs:
    """Two modes decay in an insulated rod: finite volumes, and implicit Euler steps of h."""
    x, time, waves = cell_centers(cells), np.linspace(0, 1, cells + 1), np.pi * np.array([1, 2])
    decay = np.exp(-diffusivity * np.outer(time, waves**2))
    if not exact:  # the cosines are eigenvectors of the scheme
        rates = diffusivity * (2 - 2 * np.cos(waves / cells)) * cells
        decay = (1 + rates) ** -np.arange(cells + 1.0)[:, np.newaxis]
    u = decay * [1, second] @ np.cos(np.outer(waves, x))
    wall = decay[-1] @ [1, second] if exact else u[-1, 0]
    return {"u": on_axes(u, time=time, x=x), "wall": _scalar(wall)}


def oscillator(cells: int, frequency: float, damping: float, exact: bool) -> Outputs:
    """A damped spring, by Heun's method."""
    matrix = np.array([[0, 1], [-(frequency**2), -damping]]) / cells
    step = linalg.expm(matrix) if exact else np.eye(2) + matrix + matrix @ matrix / 2
    states = [np.array([1.0, 0.0])]
    for _ in range(cells):
        states.append(step @ states[-1])
    position, time = np.array(states)[:, 0], np.linspace(0, 1, cells + 1)
    return {"position": on_axes(position, time=time), "speed": _scalar(states[-1][1])}


def growth(cells: int, rate: float, start: float, exact: bool) -> Outputs:
    """Logistic growth, by explicit Euler steps."""
    time = np.linspace(0, 1, cells + 1)
    size = 1 / (1 + (1 / start - 1) * np.exp(-rate * time))
    for i in range(0 if exact else cells):
        size[i + 1] = size[i] + rate * size[i] * (1 - size[i]) / cells
    return {"size": on_axes(size, time=time), "end": _scalar(size[-1])}


def wave(cells: int, speed: float, sharpness: float, exact: bool) -> Outputs:
    """A periodic pulse is carried for half a unit of time, by the Lax-Wendroff scheme."""
    x, courant = cell_centers(cells), speed / 2
    u = np.exp(sharpness * np.cos(2 * np.pi * (x - exact * speed / 2)))
    for _ in range(0 if exact else cells):
        ahead, behind = np.roll(u, -1), np.roll(u, 1)
        u = u - courant / 2 * (ahead - behind) + courant**2 / 2 * (ahead - 2 * u + behind)
    return {"u": on_axes(u, x=x), "moment": _scalar(np.mean(u * np.sin(2 * np.pi * x)))}


def shock(cells: int, height: float, start: float, exact: bool) -> Outputs:
    """A shock of Burgers's equation runs into fluid at rest, by Godunov's scheme."""
    x, front = cell_centers(cells), start + height / 4
    u = height * np.clip(start * cells - np.arange(cells), 0, 1)
    for _ in range(0 if exact else cells):
        u = u - np.diff(np.r_[height, u] ** 2) / 4
    if exact:
        u = height * (x < front)
    energy = height**2 * front if exact else np.mean(u**2)
    return {"u": on_axes(u, x=x), "energy": _scalar(energy)}


def contact(cells: int, speed: float, start: float, exact: bool) -> Outputs:
    """A step is carried for 0.4 units of time, and the upwind scheme smears it."""
    x, front = cell_centers(cells), start + 0.4 * speed
    u = 1.0 * (x < front) if exact else np.clip(start * cells - np.arange(cells), 0, 1)
    for _ in range(0 if exact else cells):
        u = u - 0.4 * speed * np.diff(np.r_[1, u])
    return {"u": on_axes(u, x=x), "mixing": _scalar(front if exact else np.mean(u**2))}


@cache
def _triangles(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The unit square, with inner points that are moved at random. No two meshes are nested."""
    axis = np.linspace(0, 1, cells + 1)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    moves = np.random.default_rng(cells).uniform(-0.25, 0.25, points.shape) / cells
    points = points + moves * ((points > 0) & (points < 1))
    return points, Delaunay(points).simplices


@cache
def _split_triangles(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """One irregular mesh of 32 triangles, each of which is split into similar ones."""
    (points, corners), parts = _triangles(4), cells // 4
    steps = [[(i, j), (i + 1, j), (i, j + 1)] for i in range(parts) for j in range(parts - i)]
    steps += [
        [(i, j), (i - 1, j), (i, j - 1)] for i in range(1, parts) for j in range(1, parts - i + 1)
    ]
    origins = points[corners[:, :1]]
    places = origins + np.reshape(steps, (-1, 2)) / parts @ (points[corners[:, 1:]] - origins)
    unique, numbers = np.unique(places.reshape(-1, 2).round(10) + 0.0, axis=0, return_inverse=True)
    return unique, numbers.reshape(-1, 3)


def elements(meshing: Callable, cells: int, a: float, b: float, exact: bool) -> Outputs:
    """The equation of `poisson`, with linear elements on an unstructured mesh."""
    points, corners = meshing(cells)
    shapes = np.concatenate([np.ones((len(corners), 3, 1)), points[corners]], axis=2)
    areas, slopes = np.abs(np.linalg.det(shapes)) / 2, np.linalg.inv(shapes)[:, 1:]
    masses = np.bincount(corners.ravel(), np.repeat(areas / 3, 3))
    u = np.exp(a * points[:, 0]) * np.sin(b * points[:, 1] + 1)
    x, y = points[corners].mean(axis=1).T
    flux, integral = a * np.exp(a * x) * np.sin(b * y + 1), poisson(2, a, b, True)["integral"]
    if not exact:
        local = np.einsum("t,tdi,tdj->tij", areas, slopes, slopes)
        places = np.repeat(corners, 3, axis=1).ravel(), np.tile(corners, 3).ravel()
        matrix, inner = sparse.csr_array((local.ravel(), places)), (points % 1).all(axis=1)
        right = (b**2 - a**2) * u * masses - matrix @ (u * ~inner)
        u[inner] = spsolve(matrix[inner][:, inner], right[inner])
        flux, integral = np.einsum("ti,ti->t", slopes[:, 0], u[corners]), _scalar(masses @ u)
    mesh = mesh_coordinates(np.pad(points, ((0, 0), (0, 1))), alike_cells(_TRIANGLE, corners))
    return {
        "u": Variable(u, ("point",), coordinates=mesh),
        "flux": Variable(flux, ("cell",), coordinates=mesh),
        "integral": integral,
    }


GRID_PROBLEMS = [
    GridProblem("Poisson, five points", poisson, 24, normal(1.5, 0.15), normal(4, 0.3)),
    GridProblem("Boundary layer, upwind", upwind_layer, 72, lognormal(8, 1.5), normal(1, 0.1)),
    GridProblem("Boundary layer, graded", graded_layer, 24, lognormal(12, 2), normal(1, 0.1)),
    GridProblem("Cooling rod", cooling, 36, lognormal(0.1, 0.02), normal(0.5, 0.1)),
    GridProblem("Spring", oscillator, 48, normal(8, 0.4), lognormal(1, 0.2)),
    GridProblem("Logistic growth", growth, 48, normal(5, 0.5), lognormal(0.05, 0.01)),
    GridProblem("Pulse", wave, 72, normal(0.9, 0.05), normal(1.5, 0.1)),
    *(
        GridProblem(name, partial(elements, meshing), 24, normal(1.5, 0.15), normal(4, 0.3))
        for name, meshing in (
            ("Split triangles", _split_triangles),
            ("Unrelated triangles", _triangles),
        )
    ),
    GridProblem("Shock", shock, 96, normal(1, 0.1), normal(0.3, 0.02), is_smooth=False),
    GridProblem("Contact", contact, 96, normal(1, 0.08), normal(0.2, 0.02), is_smooth=False),
]
