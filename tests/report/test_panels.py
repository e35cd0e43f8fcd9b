"""What the dashboard's readers find, without a browser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import TypeAdapter

from orchestrator.campaign.arrays.shards import Shard, ShardLayout
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.report.content.sample_cells import read_cells
from orchestrator.report.content.slider_steps import slider_steps
from orchestrator.report.panels import prediction_reader
from orchestrator.report.panels.field_reader import FieldReader
from orchestrator.report.panels.frames import Selection
from orchestrator.report.panels.prediction_reader import PredictionReader
from tests.report import cases, designs
from tests.stored_campaign import fill

FIRST = Selection(), None


@pytest.mark.slow
def test_a_frame_comes_from_one_refresh_although_others_follow(tmp_path):
    def solve(point):
        return {"f": Variable(np.full((6, 5), np.exp(3 * point["a"] * point["b"])), ("x", "y"))}

    campaign = cases.stored(tmp_path, solve, done=4)
    reader = FieldReader(campaign.status())
    assert reader.read(*FIRST).picture.images[0].title == "Mean, 4 samples"
    for count in (6, 8):  # the second refresh overwrites the chunks that the reader has opened
        fill(campaign.folder, range(count - 2, count), solve)
        refresh(campaign.folder, "cpu")
    images, statistics = reader.read(*FIRST).picture.images, campaign.statistics
    assert all(", 8 samples" in image.title for image in images)
    for image, kind in zip(images, ("mean", "std", "error"), strict=True):
        assert_array_equal(image.values, statistics[f"f_{kind}"].T)


@pytest.mark.slow
def test_a_field_and_a_line_show_spread_sampling_error_and_grid_error_together(design):
    reader = FieldReader(design.status())
    field = reader.read(Selection("plane"), None).picture
    titles = [image.title.partition(",")[0] for image in field.images]
    assert titles == ["Mean", "Spread", "Sampling error", "Grid error"]
    assert len(field.marks.value) == 2 and 1.5 < field.images[0].scale.high < 3  # one probe has 9
    line = reader.read(Selection("profile", statistic="extrapolated mean"), None).picture
    assert [own.name for own in line.below] == ["spread", "sampling error", "grid error"]
    assert_allclose(line.center - line.dashed, designs.BIAS, rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("cached_values", [2**26, 0])
def test_the_sliders_predict_what_the_command_predicts(design, monkeypatch, cached_values):
    monkeypatch.setattr(prediction_reader, "_MOST_CACHED_VALUES", cached_values)
    page = PredictionReader(design.status()).read({"a": 0.2}, FIRST, FIRST)
    expected = design.predict({"a": 0.2, "b": 0.5}, error=True)
    value, error = page.field.picture.images
    assert_allclose(
        value.values, np.add.outer(designs.Y / 2, 0.2 * designs.X) + designs.BIAS, atol=1e-3
    )
    assert_allclose(error.values, expected.plane_error.T, rtol=1e-4, atol=1e-12)
    assert_allclose(page.line.picture.center, expected.profile)
    assert_allclose(page.line.picture.bands[0], 2 * expected.profile_error)
    assert float(page.scalars[0][1]) == pytest.approx(1.2 + designs.BIAS, abs=1e-3)


@pytest.mark.slow
def test_the_sliders_move_the_mesh_and_keep_masks_and_times(gallery):
    reader = PredictionReader(gallery.status())

    def field(output, a):
        return reader.read({"a": a}, (Selection(output), None), FIRST).field.picture

    for a in (0.2, 0.9):
        assert_allclose(field("duct", a).section.extent[2:], [-1 - a, 1 + a], rtol=1e-3)
    assert np.isnan(field("level", 0.5).images[0].values[0, 0])
    low, high = (field("dye", a).images[0] for a in (0.2, 0.8))
    assert low.title.startswith("Prediction, time 2") and low.scale == high.scale
    assert_allclose(high.values, 1.5 * low.values, atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_cells_that_are_read_from_chunks_are_those_of_the_whole_field(tmp_path, seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 9, rng.integers(1, 5)).tolist())
    layout = ShardLayout(shape, tuple(int(rng.integers(1, size + 1)) for size in shape), "<f4")
    fields, shards = rng.random((3, *shape), np.float32), []
    for sample, values in enumerate(fields):
        pieces, digest = layout.encode(values)
        (path := tmp_path / str(sample)).write_bytes(b"".join(pieces))
        shards.append(Shard(sample, path, layout, digest))
    index = {axis: int(rng.integers(size)) for axis, size in enumerate(shape) if rng.random() < 0.5}
    expected = fields[(slice(None), *(index.get(axis, slice(None)) for axis in range(len(shape))))]
    assert_array_equal(read_cells(shards, index), expected)


@pytest.mark.parametrize(
    ("keys", "low", "median", "high"),
    [
        ({"distribution": "uniform", "low": 0.083, "high": 0.1217}, 0.083, 0.10235, 0.1217),
        ({"distribution": "normal", "mean": 0, "std": 1}, -3.09, 0, 3.09),
        ({"distribution": "normal", "mean": 101325, "std": 0.01}, 101324.969, 101325, 101325.031),
        ({"distribution": "log-uniform", "low": 1e-6, "high": 1e-2}, 1e-6, 1e-4, 1e-2),
        ({"distribution": "exponential", "mean": 2e9}, 2e6, 2e9 * np.log(2), 2e9 * np.log(1000)),
    ],
)
def test_a_slider_spans_the_distribution_in_short_numbers(keys, low, median, high):
    values, start = slider_steps(TypeAdapter(Distribution).validate_python(keys))
    assert 90 <= len(values) <= 260 and start in values and (np.diff(values) > 0).all()
    assert_allclose([values[0], start, values[-1]], [low, median, high], 0, (high - low) / 100)
    assert all(value == float(f"{value:.11g}") for value in values)


def test_a_discrete_parameters_slider_has_only_its_values():
    keys = {"distribution": "discrete", "values": ["SST", "k-e", "LES"]}
    assert slider_steps(TypeAdapter(Distribution).validate_python(keys)) == (keys["values"], "k-e")
