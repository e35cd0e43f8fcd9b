import itertools
import math
import os
import tracemalloc

import numpy as np
import psutil
import pytest
import xarray
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from orchestrator import Campaign
from orchestrator.campaign.arrays import shards
from orchestrator.campaign.arrays.sketch import sketch
from orchestrator.campaign.fs.atomic import SupersededError
from orchestrator.campaign.samples.masks import common_sketches
from orchestrator.collocation.statistics import maps
from orchestrator.collocation.tuning import product
from orchestrator.readers.variable import Variable
from orchestrator.reduction import helpers, output
from orchestrator.reduction import refresh as refreshing
from orchestrator.reduction.refresh import abandon_refresh, refresh
from orchestrator.report.document import write_report
from orchestrator.report.export import export
from tests.reduction.fields import stored
from tests.stored_campaign import UNIT, empty_campaign, fill

pytestmark = pytest.mark.slow
X = np.linspace(0, 1, 520)
MAPS = {"sobol_maps": True, "quantiles": [0.5], "thresholds": [0.0]}


@pytest.fixture(autouse=True)
def _few_draws_and_no_helpers(monkeypatch):
    monkeypatch.setattr(maps, "_DRAWS_FOR_ONE_CELL", 1)
    monkeypatch.setattr(maps, "_KERNEL_VALUES", 1)
    monkeypatch.setattr(helpers, "usable_cores", lambda: 1)


def drag_and_wave(point):
    a = point["a"]
    return {"drag": Variable(np.array(np.cos(3 * a))), "wave": Variable(np.sin(a + X), ("x",))}


def line_campaign(path, count, solved=None):
    folder = empty_campaign(path, count, parameters={"a": UNIT})
    fill(folder, range(count) if solved is None else solved, drag_and_wave)
    return folder


def forbid_tuning(monkeypatch):
    monkeypatch.delattr(product, "search")
    monkeypatch.delattr(product, "refit")


def test_final_statistics_are_the_same_after_warm_starts_in_any_order(tmp_path):
    refresh(at_once := line_campaign(tmp_path / "at once", 12), "cpu")
    folder = line_campaign(tmp_path / "by and by", 12, range(3, 12))
    assert refresh(folder, "cpu", is_final=False).is_final  # a first search is a full one
    fill(folder, range(3), drag_and_wave)
    assert not refresh(folder, "cpu", is_final=False).is_final
    assert Campaign(folder).status().state == "stopped"
    refresh(folder, "cpu")
    xarray.testing.assert_equal(Campaign(folder).statistics, Campaign(at_once).statistics)
    assert Campaign(folder).status().state == "complete"


def test_readers_and_a_second_refresh_tune_nothing(tmp_path, monkeypatch):
    folder = line_campaign(tmp_path, 14, [])
    fill(folder, range(13), lambda point: drag_and_wave(point) | spike(point))
    refresh(folder, "cpu")
    campaign = Campaign(folder)
    first = campaign.statistics
    assert campaign.status().suspects == [(0, "spike")]
    forbid_tuning(monkeypatch)
    refresh(folder, "cpu")
    xarray.testing.assert_equal(campaign.statistics, first)
    assert campaign.status().suspects == [(0, "spike")]

    fill(folder, [13], lambda point: drag_and_wave(point) | spike(point))  # unknown to the kernels
    write_report(campaign, tmp_path / "report.html")
    export(campaign, tmp_path / "statistics.nc")
    assert float(campaign.predict({"a": 0.3}).drag) == pytest.approx(math.cos(0.9), abs=1e-5)
    np.testing.assert_allclose(campaign.quantile("wave", 0.5)[0], math.sin(0.5), atol=1e-3)


def spike(point):
    return {"spike": Variable(np.array(point["a"] + 5 * (point["a"] == 0.5)))}


@pytest.mark.parametrize("harm", [lambda text: text[:99], lambda text: text.replace("1", "2")])
def test_a_damaged_kernel_cache_changes_no_result(tmp_path, harm):
    refresh(folder := line_campaign(tmp_path, 5), "cpu")
    before, text = Campaign(folder).statistics, folder.tuning.read_text()
    folder.tuning.write_text(harm(text))
    refresh(folder, "cpu")
    xarray.testing.assert_equal(Campaign(folder).statistics, before)
    assert folder.tuning.read_text() == text


def test_helpers_tune_to_the_same_bits_and_leave_no_process(tmp_path, monkeypatch):
    refresh(alone := line_campaign(tmp_path / "alone", 8), "cpu")
    monkeypatch.setattr(refreshing, "_FEWEST_SEARCHES_FOR_HELPERS", 2)
    monkeypatch.setattr(helpers, "usable_cores", lambda: 2)
    forbid_tuning(monkeypatch)
    children = psutil.Process().children()
    refresh(helped := line_campaign(tmp_path / "helped", 8), "cpu")
    xarray.testing.assert_equal(Campaign(helped).statistics, Campaign(alone).statistics)
    assert psutil.Process().children() == children


def test_a_helper_that_dies_hands_its_work_back():
    with helpers.Helpers() as some:
        assert some.submit(os._exit, 1).result() is None


def test_an_abandoned_refresh_stops_and_leaves_the_statistics_as_they_were(tmp_path, monkeypatch):
    refresh(folder := line_campaign(tmp_path, 4, range(3)), "cpu")
    before = Campaign(folder).statistics
    fill(folder, [3], drag_and_wave)
    monkeypatch.setattr(output, "mean_mesh", lambda *_: abandon_refresh(folder))
    with pytest.raises(SupersededError):
        refresh(folder, "cpu", is_final=False)
    xarray.testing.assert_identical(Campaign(folder).statistics, before)


def test_a_refresh_holds_no_whole_field_and_opens_a_masked_shard_four_times(tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "_CHUNK_VALUES", 4096)
    monkeypatch.setattr(maps, "_BLOCK_VALUES", 2**13)
    base = np.linspace(0, 1, 2_000_000)
    folder = empty_campaign(tmp_path, 2, outputs={"u": {"sobol_maps": True, "masked": True}})
    fill(
        folder,
        range(2),
        lambda p: {
            "u": Variable(np.where(base > p["a"] / 50, np.nan, p["b"]), ("x",), masked=True)
        },
    )
    refresh(folder, "cpu", is_final=False)  # loads the libraries
    opened, real = [], shards.Shard._open
    monkeypatch.setattr(shards.Shard, "_open", lambda s: opened.append(s.sample) or real(s))
    tracemalloc.start()
    try:
        refresh(folder, "cpu")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < base.nbytes / 2
    assert sorted(opened) == [0] * 4 + [1] * 4


def test_the_sketches_of_common_cells_are_those_of_whole_fields(tmp_path):
    random = np.random.default_rng(0)
    fields = random.random((35, 3, 41, 29, 13))
    fields[random.random(fields.shape) < 0.01] = np.nan
    expected = [sketch(np.where(np.isnan(fields).any(axis=0), 0, each)) for each in fields]
    np.testing.assert_allclose(common_sketches(stored(tmp_path, fields)), expected, atol=1e-12)


SIZES = st.sampled_from([0.0, 5e-324, 1e-310, 1e-200, 1e-30, 1.0, 1e30, 3e149]).flatmap(
    lambda size: st.sampled_from([size, -size])
)


@settings(max_examples=14, deadline=None, derandomize=True, phases=[Phase.generate])
@given(SIZES, SIZES, SIZES, st.sampled_from([1, 2, 3, 5, 9]), st.integers(0, 8))
def test_no_finite_values_stop_a_refresh(tmp_path_factory, level, slope, jump, count, odd):
    outputs = dict.fromkeys(("scalar", "field"), MAPS)
    folder = empty_campaign(
        tmp_path_factory.mktemp("finite"), count, parameters={"a": UNIT}, outputs=outputs
    )
    points = np.load(folder.points)[:, 0]
    values = dict(
        zip(points, level + slope * points + jump * (np.arange(count) == odd), strict=True)
    )
    fill(
        folder,
        range(count),
        lambda p: {
            "scalar": Variable(np.array(values[p["a"]])),
            "field": Variable(values[p["a"]] * X, ("x",)),
        },
    )
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        refresh(folder, "cpu")
    statistics, solved = Campaign(folder).statistics, np.array(list(values.values()))
    for name in outputs:
        kinds = "mean", "std", "quantile", "exceedance", "weight", *["error"] * (count > 2)
        assert all(np.isfinite(statistics[f"{name}_{kind}"]).all() for kind in kinds)
        mean, std = (statistics[f"{name}_{kind}"].values.flat[-1] for kind in ("mean", "std"))
        terms = statistics[f"{name}_weight"].values * solved
        assert mean == pytest.approx(terms.sum(), abs=1e-12 * np.abs(terms).sum() + 1e-322)
        assert std > 0 or np.ptp(solved) < 1e-322


def test_statistics_scale_with_their_output(tmp_path):
    sizes = {"tiny": 2.0**-990, "plain": 1.0, "huge": 2.0**495}

    def solve(point):
        pairs = itertools.product(drag_and_wave(point).items(), sizes.items())
        return {k + word: Variable(size * v.values, v.dims) for (k, v), (word, size) in pairs}

    fill(folder := empty_campaign(tmp_path, 5, parameters={"a": UNIT}), range(5), solve)
    refresh(folder, "cpu")
    statistics = Campaign(folder).statistics
    for name, word, kind in itertools.product(("drag", "wave"), sizes, ("mean", "std", "error")):
        found, expected = (statistics[f"{name}{each}_{kind}"] for each in (word, "plain"))
        np.testing.assert_allclose(found / sizes[word], expected, rtol=1e-6)


def test_a_field_whose_mean_is_zero_has_absolute_sizes(tmp_path):
    folder = empty_campaign(tmp_path, 8, parameters={"a": UNIT})
    fill(folder, range(8), lambda p: {"u": Variable(np.full(520, 3 * (p["a"] - 0.5)), ("x",))})
    refresh(folder, "cpu")
    summary = Campaign(folder).status().summaries["u"]
    assert summary.is_mean_small and summary.next_purchase == "samples"
    assert summary.rms["std"] == pytest.approx(3 / 12**0.5, rel=0.01)
    assert summary.rms["mean"] <= 2 * summary.rms["error"] < 0.01


def test_an_output_that_seldom_leaves_one_value_gets_a_warning(tmp_path):
    folder = empty_campaign(tmp_path, 7, parameters={"a": UNIT})  # a = 1/8, 2/8, ... 7/8
    fill(folder, range(7), lambda p: {"spill": Variable(max(p["a"] - 0.7, 0) * X, ("x",))})
    refresh(folder, "cpu")
    (warning,) = Campaign(folder).status().summaries["spill"].warnings
    assert (warning.kind, warning.values) == ("plateau", {"others": 2, "samples": 7})
