import json

import numpy as np
import pytest
import xarray
import zarr

from orchestrator import Campaign
from orchestrator.campaign.arrays.sketch import sketch
from orchestrator.campaign.fs.atomic import Stage, SupersededError
from orchestrator.campaign.fs.damage import DamagedFileError
from orchestrator.campaign.store.array_names import choose_names
from orchestrator.campaign.store.history import history_of
from orchestrator.campaign.store.opening import read_statistics
from orchestrator.campaign.store.summary import Summary
from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.campaign.stored_names import to_stored
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from tests.stored_campaign import X, Y, Z, empty_campaign, fill


def opened(folder, group):
    return xarray.open_zarr(folder.store, group=group)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1,), (70_001,), (3, 41, 29, 23)])
@pytest.mark.parametrize(
    ("dtype", "refreshes"), [(np.float32, 1), (np.float64, 2)]
)  # both key sets
def test_plain_xarray_reads_shards_and_their_statistics(tmp_path, shape, dtype, refreshes):
    field = np.random.default_rng(0).random(shape, dtype)
    dims = tuple("pqrt"[: len(shape)])
    folder = empty_campaign(tmp_path)
    fill(folder, [0, 1, 5], lambda point: {"u": Variable(field * dtype(point["a"]), dims)})
    for _ in range(refreshes):
        refresh(folder, "cpu")
    samples, statistics = opened(folder, "samples"), opened(folder, "statistics")
    np.testing.assert_array_equal(samples.u[1], field / 4)
    assert np.flatnonzero(samples.done).tolist() == [0, 1, 5]
    np.testing.assert_allclose(statistics.u_mean, (statistics.u_weight * samples.u).sum("sample"))


@pytest.mark.slow
def test_an_open_reader_keeps_its_refresh_through_the_next(tmp_path):
    folder = empty_campaign(tmp_path)
    fill(folder, range(3))
    refresh(folder, "cpu")
    reader = opened(folder, "statistics")
    mean = float(reader.drag_mean)
    fill(folder, range(3, 8))
    refresh(folder, "cpu")
    assert float((reader.drag_weight * opened(folder, "samples").drag).sum()) == pytest.approx(mean)
    assert np.count_nonzero(reader.drag_weight.values) == 3
    assert np.count_nonzero(opened(folder, "statistics").drag_weight.values) == 8


@pytest.mark.slow
def test_no_sample_shows_as_done_before_its_scalars_do(tmp_path, monkeypatch):
    folder, publish = empty_campaign(tmp_path), Stage.publish
    fill(folder, range(3))
    refresh(folder, "cpu")
    fill(folder, [3])
    counts = set()

    def publish_and_look(stage, path, content):
        publish(stage, path, content)
        if not path.is_relative_to(folder.store / "statistics"):
            samples = opened(folder, "samples")
            assert np.isfinite(samples.drag.values[samples.done.values]).all()
            counts.add(int(samples.done.sum()))

    monkeypatch.setattr(Stage, "publish", publish_and_look)
    refresh(folder, "cpu")
    assert counts == {3, 4}


@pytest.mark.slow
def test_statistics_and_predictions_match_the_formulas(tmp_path):
    folder = empty_campaign(tmp_path, samples=32)
    fill(folder, range(32))
    refresh(folder, "cpu")
    campaign = Campaign.open(tmp_path)
    x, y, z = np.meshgrid(X, Y, Z, indexing="ij")
    exact = [x / 2, (np.e - 1) * y, 0.25 + z]
    np.testing.assert_allclose(campaign.statistics.velocity_mean, exact, atol=1e-4)
    assert float(campaign.statistics.drag_std) == pytest.approx((1 / 12 + 4 / 45) ** 0.5, rel=1e-3)
    predicted = campaign.predict({"a": 0.3, "b": 0.6})
    np.testing.assert_allclose(predicted.velocity[1], np.exp(0.6) * y, atol=1e-3)
    assert float(predicted.drag) == pytest.approx(0.66, abs=1e-3)


@pytest.mark.slow
def test_damaged_samples_stay_out_of_the_statistics(tmp_path):
    folder = empty_campaign(tmp_path)
    fill(folder, range(6))
    refresh(folder, "cpu")
    folder.shard("velocity", 1, 4).unlink()
    folder.record(4).write_text(folder.record(4).read_text().replace('"cores": 1', '"cores": 2'))
    assert {each.sample for each in refresh(folder, "cpu").damaged} == {1, 4}
    statistics = opened(folder, "statistics")
    assert np.flatnonzero(statistics.velocity_weight).tolist() == [0, 2, 3, 5]
    assert np.flatnonzero(statistics.drag_weight).tolist() == [0, 1, 2, 3, 5]


@pytest.mark.slow
def test_a_slow_reader_gets_the_mean_and_the_spread_of_one_refresh(tmp_path):
    folder = empty_campaign(tmp_path, 5)
    fill(folder, range(3))
    refresh(folder, "cpu")
    arriving = [3, 4]

    def read(statistics):
        mean = float(statistics.drag_mean)
        while arriving:  # the second refresh overwrites the chunks that this reader has opened
            fill(folder, [arriving.pop()])
            refresh(folder, "cpu")
        return [mean], [float(statistics.drag_std)], history_of(statistics.attrs)[-1]

    mean, std, latest = read_statistics(folder, read)
    assert (mean, std, 5) == (
        latest.outputs["drag"].mean,
        latest.outputs["drag"].std,
        latest.samples,
    )


@pytest.mark.slow
@pytest.mark.parametrize("kept", [0, 5])
@pytest.mark.parametrize("file", ["zarr.json", "statistics/drag_mean/c"])
def test_a_cut_file_of_the_store_is_named_and_a_refresh_repairs_it(tmp_path, file, kept):
    fill(folder := empty_campaign(tmp_path, 2), range(2))
    refresh(folder, "cpu")
    before, path = read_statistics(folder, xarray.Dataset.load), folder.store / file
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(DamagedFileError, match=r"store\.zarr.*colloc analyze"):
        read_statistics(folder, xarray.Dataset.load)
    refresh(folder, "cpu")
    xarray.testing.assert_equal(read_statistics(folder, xarray.Dataset.load), before)


def test_a_refresh_removes_its_own_old_arrays_and_none_of_the_user_s(tmp_path):
    folder = empty_campaign(tmp_path, 2, outputs={"drag": {"quantiles": [0.5]}})
    fill(folder, range(2))
    refresh(folder, "cpu")
    mine = xarray.Dataset({"lift": ("case", [1.0, 2.0])})
    mine.to_zarr(folder.store, group="statistics", mode="a", consolidated=False)
    (folder.store / "samples/notes.txt").write_text("mine")
    refresh(folder, "cpu", is_final=False)
    assert not (folder.store / "statistics/drag_quantile").exists()
    assert zarr.open_array(folder.store / "statistics/lift")[...].tolist() == [1, 2]
    assert (folder.store / "samples/notes.txt").exists()


def test_the_names_of_release_1_1_win_over_new_ones():
    kinds = {"drag": ["std", "std_error", "noise"], "drag_std": ["error", "std_error"]}
    assert choose_names(kinds, ["drag_noise", "drag_std_error_"]) == {
        "drag": {"std": "drag_std", "std_error": "drag_std_error__", "noise": "drag_noise_"},
        "drag_std": {"error": "drag_std_error", "std_error": "drag_std_std_error"},
    }


def test_a_warning_that_release_1_1_stored_as_a_sentence_is_still_read():
    stored = {"relative_error": 0.1, "mean": [], "std": [], "error": [], "remarks": ["Look out."]}
    summary = Summary.from_json(stored)
    assert summary.warnings == [WarningRecord("text", {"text": "Look out."})]
    assert Summary.from_json(json.loads(json.dumps(to_stored(summary)))) == summary


def test_a_late_writer_cannot_overwrite_its_successor(tmp_path):
    with Stage(tmp_path / "staging") as old, Stage(tmp_path / "staging") as new:
        new.publish(tmp_path / "file", b"new")
        with pytest.raises(SupersededError):
            old.publish(tmp_path / "file", b"old")
    assert (tmp_path / "file").read_bytes() == b"new"


def test_the_sketch_is_linear_and_keeps_norms():
    f, g = np.random.default_rng(0).random((2, 100_000))
    np.testing.assert_allclose(sketch(f + 2 * g), sketch(f) + 2 * sketch(g), atol=1e-11)
    assert np.linalg.norm(sketch(f)) == pytest.approx(np.linalg.norm(f), rel=0.1)
