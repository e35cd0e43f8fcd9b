"""A random field's modes against closed forms and peers, and their cost on a million cells."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import in_new_process, print_table, run_parts
from orchestrator import Study
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.modes import solver_values, store_modes
from orchestrator.common.types import Array

Row = tuple[object, ...]
COUNT = 100  # cells along each edge of the large mesh


def unit(count: int) -> dict[str, float]:
    return {"from": 0, "to": 1, "count": count}


def study_with(**field: Any) -> Study:
    parameter = {"distribution": "normal", "mean": 0, "std": 1, "field": field}
    return Study.model_validate({"name": "field", "samples": 1, "parameters": {"k": parameter}})


def shares_of(**field: Any) -> Array:
    return np.array(study_with(**field).random_fields["k"].shares)


def on_an_interval() -> Iterator[Row]:
    from tests.random_fields.test_karhunen_loeve import exponential_eigenvalues

    axes = {"1,001 even": unit(1001), "1,001 graded": (np.linspace(0, 1, 1001) ** 1.5).tolist()}
    for name, axis in {**axes, "100,000 even": unit(100_000)}.items():
        for length in (1, 0.3, 0.1):
            shares = shares_of(at={"x": axis}, covariance="exponential", length=length)
            worst = np.abs(shares / exponential_eigenvalues(length, len(shares)) - 1).max()
            yield name, length, len(shares), f"{worst:.2%}"


def on_a_square() -> Iterator[Row]:
    import openturns as ot

    lengths = np.array([0.4, 0.2])
    models = {
        "exponential": ot.ExponentialModel(lengths, [1.0]),
        "gaussian": ot.SquaredExponential(lengths / 2**0.5, [1.0]),
        "matern32": ot.MaternModel(lengths, [1.0], 1.5),
        "matern52": ot.MaternModel(lengths, [1.0], 2.5),
    }
    square, basis = (
        ot.Interval(2),
        ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * 2),
    )
    rule = ot.GaussProductExperiment(ot.JointDistribution([ot.Uniform(0, 1)] * 2), [44, 44])
    to_unit = ot.LinearFunction([0.5, 0.5], [0, 0], ot.Matrix(2 * np.eye(2)))
    functions = [ot.ComposedFunction(basis.build(index), to_unit) for index in range(231)]
    for covariance, model in models.items():
        peer = ot.KarhunenLoeveQuadratureAlgorithm(square, square, model, rule, functions, False, 0)
        peer.run()
        theirs = np.array(peer.getResult().getEigenvalues())[:20]
        at, length = {"x": unit(64), "y": unit(64)}, dict(zip("xy", lengths.tolist(), strict=True))
        ours = shares_of(at=at, covariance=covariance, length=length, modes=20)
        yield covariance, f"{np.abs(ours / theirs - 1).max():.2%}"


def eigenvalues(scratch: Path) -> None:
    print_table(["Points", "Length", "Modes", "Largest error"], on_an_interval())
    print_table(["Covariance", "Largest difference from OpenTURNS"], on_a_square())


def variograms(folder: Folder, realizations: int = 2000) -> Iterator[Row]:
    """GSTools estimates the variogram, and its own models give the one that was asked for."""
    import gstools

    length, lags = 0.3, np.arange(1, 21)
    models = {
        "exponential": gstools.Exponential(dim=2, len_scale=length),
        "gaussian": gstools.Gaussian(dim=2, len_scale=length, rescale=1),
        "matern32": gstools.Matern(dim=2, len_scale=length, nu=1.5, rescale=2**0.5),
        "matern52": gstools.Matern(dim=2, len_scale=length, nu=2.5, rescale=2**0.5),
    }
    for covariance, model in models.items():
        for variance in (0.95, 0.99):
            at = {"x": unit(31), "y": unit(31)}
            study = study_with(at=at, covariance=covariance, length=length, variance=variance)
            points = np.random.default_rng(0).normal(size=(realizations, len(study.parameters)))
            store_modes(folder, study)
            fields = np.stack([solver_values(folder, study, y)["k"] for y in points], axis=-1)
            found = gstools.vario_estimate_axis(fields, "x")[lags]
            worst = np.abs(found - model.variogram(lags / 30)).max()
            yield covariance, variance, len(study.parameters), f"{worst:.3f}"


def variogram(scratch: Path) -> None:
    print_table(["Covariance", "Variance", "Modes", "Largest error"], variograms(Folder(scratch)))


def graded_mesh(file: Path) -> None:
    from orchestrator.readers.mesh.unstructured import lattice_cells
    from orchestrator.readers.mesh.vtk_xml import Unstructured, dataset

    axis = np.linspace(0, 1, COUNT + 1) ** 1.5
    points = np.column_stack([own.ravel("F") for own in np.meshgrid(*[axis] * 3, indexing="ij")])
    file.write_bytes(dataset(Unstructured(points, lattice_cells([COUNT + 1] * 3)), {}, {}, {}))


def make_modes(scratch: Path) -> str:
    study = study_with(at=str(scratch / "mesh.vtu"), covariance="matern32", length=0.3, modes=200)
    store_modes(Folder(scratch), study)
    return study.model_dump_json(exclude_none=True)


def make_realization(scratch: Path, stored: str) -> float:
    """The CPU seconds of one realization, without the imports that a job needs anyway."""
    study = Study.model_validate_json(stored)
    study.declared_parameters["k"].frozen()
    start = time.process_time()
    solver_values(Folder(scratch), study, np.ones(200))
    return time.process_time() - start


def make_realization_by_gstools() -> float:
    """On a tenth of the cells, since its time grows in proportion to their number."""
    import gstools

    field = gstools.SRF(gstools.Matern(dim=3, len_scale=0.3, nu=1.5, rescale=2**0.5), mode_no=200)
    places = np.random.default_rng(0).random((3, COUNT**3 // 10))
    start = time.process_time()
    field(places)
    return 10 * (time.process_time() - start)


def million(scratch: Path) -> None:
    in_new_process(graded_mesh, scratch / "mesh.vtu")
    stored, seconds, memory = in_new_process(make_modes, scratch)
    size = sum(file.stat().st_size for file in Folder(scratch).modes.iterdir()) / 1e9
    rows = [(f"200 modes, which take {size:.2f} GB on disk", seconds, memory)]
    seconds, _, memory = in_new_process(make_realization, scratch, stored)
    ratio = seconds / in_new_process(make_realization_by_gstools)[0]
    rows.append((f"One realization, in {ratio:.2f} of GSTools' time", seconds, memory))
    print_table(["On a million cells", "CPU seconds", "Peak GB"], rows)


def refusal(scratch: Path) -> None:
    start = time.process_time()
    try:
        study_with(at={"x": unit(256), "y": unit(256)}, covariance="exponential", length=0.02)
    except ValueError:
        print(f"\nToo many modes are refused after {time.process_time() - start:.1f} CPU seconds.")
    else:
        raise AssertionError("the field was not refused")


if __name__ == "__main__":
    run_parts(__doc__, eigenvalues, variogram, million, refusal)
