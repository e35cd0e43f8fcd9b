import numpy as np
import pytest
from scipy import stats

from orchestrator import Campaign, InputError
from orchestrator.campaign.manifest import read_manifest, write_points
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.statistics import maps
from orchestrator.collocation.tuning import product
from orchestrator.commands.analyze import analyze
from orchestrator.driver.next_points import with_next_points
from orchestrator.driver.resume.level_folders import reconcile_levels
from orchestrator.readers.mesh.unstructured import lattice_cells, mesh_coordinates
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.status.warnings import warnings
from tests.stored_campaign import UNIT, empty_campaign, fill

pytestmark = pytest.mark.slow
X = np.linspace(0.05, 1, 600)
ALL = {"sobol_maps": True, "quantiles": [0.05, 0.5], "thresholds": [0.4]}
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


@pytest.fixture(autouse=True)
def _as_few_draws_as_the_largest_fields_get(monkeypatch):
    monkeypatch.setattr(maps, "_DRAWS_FOR_ONE_CELL", 1)
    monkeypatch.setattr(maps, "_KERNEL_VALUES", 1)


def mapped(path, field, samples=16, keys=ALL, **study):
    def solve(point):
        values = np.asarray(field(*point.values()))
        grid = {"x": Variable(X, ("x",))} if values.shape == X.shape else {}
        return {
            "u": Variable(
                values, ("x", "y")[: values.ndim], "m", grid, masked=keys.get("masked", False)
            )
        }

    folder = empty_campaign(path, samples, outputs={"u": keys}, **study)
    fill(folder, range(samples), solve)
    refresh(folder, "cpu")
    return Campaign(folder)


def close(found, expected, within=0.02):
    np.testing.assert_allclose(found, np.broadcast_to(expected, found.shape), rtol=0, atol=within)


def test_indices_with_an_interaction_are_right_in_every_chunk(tmp_path):
    c, d = np.meshgrid(np.linspace(0, 1, 191), np.linspace(-4, 4, 173), indexing="ij")
    campaign = mapped(
        tmp_path, lambda a, b: 1e5 + c * a + (1 - c) * b + d * (a - 0.5) * (b - 0.5), 12
    )
    alone, together = np.array([c**2, (1 - c) ** 2]) / 12, d**2 / 144
    variance, statistics = alone.sum(axis=0) + together, campaign.statistics
    close(statistics.u_sobol_first_map, alone / variance)
    close(statistics.u_sobol_total_map, (alone + together) / variance)
    assert statistics.u_sobol_total_map.dims == ("parameter", "x", "y")


def test_quantiles_and_exceedance_in_the_store_and_from_python(tmp_path):
    campaign = mapped(tmp_path, lambda a, b: X * np.exp(a) + 0 * b)
    statistics, exceedance = campaign.statistics, np.clip(1 - np.log(0.4 / X), 0, 1)
    close(statistics.u_quantile, np.outer(np.exp([0.05, 0.5]), X), 2e-3)
    close(statistics.u_exceedance[0], exceedance, 2e-3)
    assert statistics.u_quantile.u_quantile_level.values.tolist() == [0.05, 0.5]
    assert (statistics.u_quantile.units, statistics.u_exceedance_level.units) == ("m", "m")
    assert not warnings(campaign.status())

    close(campaign.quantile("u", 0.9), X * np.exp(0.9), 2e-3)
    assert campaign.quantile("u", [[0.1, 0.9]]).shape == (1, 2, len(X))
    assert campaign.quantile("u", []).shape == (0, len(X))
    close(campaign.exceedance("u", [0.4, -np.inf]), [exceedance, 1 + 0 * X], 2e-3)
    with pytest.raises(InputError, match="from 0 to 1"):
        campaign.quantile("u", 95)


def test_every_statistic_in_the_store_has_an_error_that_covers_it(tmp_path):
    campaign = mapped(tmp_path, lambda a, b: X * np.abs(a - 0.3) + 0 * b, 12)
    statistics = campaign.statistics
    std = (0.37 / 3 - 0.29**2) ** 0.5
    exact = {
        "std": std * X,
        "sobol_first": [1, 0],
        "sobol_total": [1, 0],
        "sobol_first_map": np.outer([1, 0], np.ones(len(X))),
        "quantile": np.outer([0.025, 0.25], X),
        "exceedance": np.clip(0.7 - 0.4 / X, 0, 1),
    }
    for kind, value in exact.items():
        found, error = statistics[f"u_{kind}"], statistics[f"u_{kind}_error"]
        assert error.dims == found.dims and error.attrs == found.attrs
        assert np.linalg.norm(found - np.asarray(value)) <= 2 * np.linalg.norm(error), kind
        assert np.linalg.norm(error) < 0.5 * np.linalg.norm(found), kind
    close(
        campaign.interpolant().quantile_error("u", [0.05, 0.5]), statistics.u_quantile_error, 1e-6
    )
    summary, size = campaign.status().statistics.outputs["u"], np.linalg.norm(statistics.u_mean)
    assert summary.relative_std == pytest.approx(std / 0.29, rel=0.1)
    assert summary.relative_std_error == pytest.approx(
        np.linalg.norm(statistics.u_std_error) / size
    )
    assert summary.noise == float(statistics.u_noise) < 0.05


def test_under_correlation_the_indices_are_not_those_of_independence(tmp_path):
    distributions = {"parameters": {"a": NORMAL, "b": NORMAL}, "correlation": {"a": {"b": 0.6}}}
    statistics = mapped(tmp_path, lambda a, b: X * a + (1 - X) * b, **distributions).statistics
    own, other = np.array([X, 1 - X]), np.array([1 - X, X])
    variance = X**2 + (1 - X) ** 2 + 2 * 0.6 * X * (1 - X)
    close(statistics.u_sobol_first_map, (own + 0.6 * other) ** 2 / variance)
    close(statistics.u_sobol_total_map, own**2 * (1 - 0.6**2) / variance)
    close(statistics.u_exceedance, stats.norm.sf(0.4 / variance**0.5))


def test_a_discrete_parameter_counts_with_its_probabilities(tmp_path):
    k = {"distribution": "discrete", "values": [0, 1], "probabilities": [0.8, 0.2]}
    statistics = mapped(tmp_path, lambda k, a: k * X + a, parameters={"k": k, "a": UNIT}).statistics
    close(statistics.u_sobol_first_map[0], 0.16 * X**2 / (0.16 * X**2 + 1 / 12))
    close(statistics.u_exceedance, 0.8 * 0.6 + 0.2 * np.minimum(0.6 + X, 1))


@pytest.mark.parametrize("cells", [slice(None), slice(None, None, 20)], ids=["field", "small"])
def test_masked_cells_have_no_maps_and_spoil_no_others(tmp_path, cells):
    x = X[cells]
    campaign = mapped(
        tmp_path,
        lambda a, b: np.where(x > 0.7 + b, np.nan, x * a + 0 * b),
        keys=ALL | {"masked": True},
    )
    statistics = campaign.statistics
    absent = np.isnan(campaign.samples.u.values).any(axis=0)
    assert 0 < absent.sum() < len(x)
    close(statistics.u_sobol_total_map, np.where(absent, np.nan, [[1], [0]]))
    close(statistics.u_exceedance, np.where(absent, np.nan, np.maximum(1 - 0.4 / x, 0)))
    close(campaign.quantile("u", 0.5), np.where(absent, np.nan, x / 2))


def test_a_guided_rule_gives_maps_and_its_readers_tune_nothing(tmp_path, monkeypatch):
    def solve(x):
        return lambda point: {"u": Variable(x * np.tanh(9 * point["a"] - 4), ("x",))}

    study = {"parameters": {"a": UNIT}, "outputs": {"u": ALL}, "constants": {"cells": 600}}
    folder = empty_campaign(
        tmp_path, 6, coarse={"samples": 40, "constants": {"cells": 30}}, **study
    )
    reconcile_levels(folder, read_manifest(folder))
    fill(folder.coarse, range(40), solve(1.2 * X[::20]))
    write_points(folder, with_next_points(Snapshot(folder), (), 6))
    fill(folder, range(6), solve(X))
    refresh(folder, "cpu")
    campaign, exceedance = Campaign(folder), (5 - np.arctanh(np.minimum(0.4 / X, np.tanh(5)))) / 9
    assert list(campaign.status().guided) == ["u"]
    clear = np.abs(X - 0.4) > 0.02  # of the threshold, where the probability has no finite slope
    close(campaign.statistics.u_exceedance[0, clear], exceedance[clear])
    monkeypatch.delattr(product, "search")
    close(campaign.quantile("u", 0.25), X * np.tanh(9 / 4 - 4))


@pytest.mark.parametrize("samples", [10, 24])
def test_a_front_is_named_where_it_moves(tmp_path, samples):
    campaign = mapped(tmp_path, lambda a, b: 1.0 * (0.4 + 0.1 * (a + b) > X), samples)
    (warning,) = warnings(campaign.status())
    low, high = map(float, warning.split("within x ")[1].split(". ")[0].split(" to "))
    assert "overshoot" in warning and 0.4 <= low < 0.5 < high <= 0.6
    still, statistics = np.abs(X - 0.5) > 0.1, campaign.statistics
    assert not statistics.u_overshoot[still].any()
    assert not statistics.u_sobol_total_map[:, still].any()
    close(statistics.u_exceedance[0, still], X[still] < 0.5, 0)


def test_a_front_on_an_unstructured_mesh_is_located_by_coordinates(tmp_path):
    ends = np.column_stack([np.linspace(10, 20, 101), np.full(101, 3.0), np.zeros(101)])
    mesh = mesh_coordinates(ends, lattice_cells([101]))

    def solve(point):
        front = 1.0 * (np.arange(100) < 40 + 10 * (point["a"] + point["b"]))
        return {"u": Variable(front, ("cell",), coordinates=mesh)}

    fill(folder := empty_campaign(tmp_path, 10, outputs={"u": ALL}), range(10), solve)
    refresh(folder, "cpu")
    (warning,) = Campaign(folder).status().statistics.outputs["u"].warnings
    (low, high), place = warning.values["box"]["x"], warning.values["place"]
    assert 14 <= low <= place["x"] <= high <= 16 and place["y"] == 3 and "cell" not in place


def test_a_scalar_gets_the_quantiles_of_its_logarithmic_interpolant(tmp_path):
    campaign = mapped(tmp_path, lambda a: np.exp(2 * a), 9, parameters={"a": NORMAL})
    statistics = campaign.statistics
    assert statistics.attrs["method"]["u"]["logarithm"]
    expected = np.exp(2 * stats.norm.ppf([0.05, 0.5]))
    np.testing.assert_allclose(statistics.u_quantile, expected, rtol=0.01)
    np.testing.assert_allclose(statistics.u_quantile, campaign.quantile("u", [0.05, 0.5]))


def test_maps_that_rest_on_leading_components_say_what_they_leave_out(tmp_path, monkeypatch):
    monkeypatch.setattr(maps, "MOST_COMPONENTS", 1)
    campaign = mapped(tmp_path, lambda a, b: a * np.sin(40 * X) + b * np.cos(40 * X), 8)
    assert any("leading components" in each for each in warnings(campaign.status()))


def test_maps_wait_for_the_final_refresh(tmp_path):
    campaign = mapped(tmp_path, lambda a, b: X * a, 5)
    assert not refresh(campaign.folder, "cpu", is_final=False).is_final
    assert "u_quantile" not in campaign.statistics and campaign.status().state == "stopped"
    assert any("colloc analyze" in each for each in warnings(campaign.status()))


def test_analyze_changes_the_maps_and_nothing_is_read_or_solved_again(tmp_path):
    campaign = mapped(tmp_path, lambda a, b: X * a, 8, keys={})
    assert not {"u_quantile", "u_overshoot"} & set(campaign.statistics)
    analyze(campaign.folder, {"outputs.u.quantiles": [0.25]})
    close(campaign.statistics.u_quantile, X / 4)
    assert campaign.status().state == "complete"
    analyze(campaign.folder, {"outputs.u.quantiles": [], "outputs.u.thresholds": 0})
    assert "u_quantile" not in campaign.statistics and "u_exceedance" in campaign.statistics


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("outputs.u.quantiles", [5, 95], "write 5% as 0.05"),
        ("outputs.u.thresholds", [1, 1.0], "once"),
        ("outputs.v.thresholds", [1], "no such output"),
        ("outputs.u.file", "u.npy", "edit the study"),
    ],
)
def test_bad_keys_are_refused_by_name(tmp_path, key, value, cause):
    with pytest.raises(InputError, match=cause):
        analyze(empty_campaign(tmp_path, outputs={"u": {}}), {key: value})
