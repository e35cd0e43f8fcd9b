"""Campaigns that a release wrote. Every later one must open and resume them: never rewrite them.

Their study has `drag = a + b²` and the field `wave = a x + b`, with a and b uniform on (0, 1).
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from orchestrator import Campaign, InputError
from orchestrator.campaign.arrays.sketch import sketch
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import FORMAT, read_manifest
from tests.command_line import colloc, counts, edit, run_here, solves
from tests.formats.duct import ADDED_IN_FORMAT_2, ON_THREE_TIMES, write_study

pytestmark = pytest.mark.slow

every_format = pytest.mark.parametrize("version", range(1, FORMAT + 1))


def unpacked(version, name, folder):
    shutil.unpack_archive(Path(__file__).with_name(f"{version}-{name}.zip"), folder)
    return Campaign.open(folder)


def assert_whole(campaign, count):
    samples, statistics = campaign.samples, campaign.statistics
    assert (campaign.status().state, int(samples.done.sum())) == ("complete", count)
    np.testing.assert_allclose(samples.wave, samples.a * samples.x + samples.b)
    np.testing.assert_allclose(statistics.wave_mean, (statistics.x + 1) / 2, atol=1e-3)
    assert float(statistics.drag_mean) == pytest.approx(5 / 6, abs=5e-3)
    assert statistics.drag_mean.units == "N"


@every_format
def test_a_finished_campaign_opens_and_extends(version, tmp_path):
    campaign = unpacked(version, "finished", tmp_path)
    assert_whole(campaign, 8)
    stored = campaign.status().snapshot.readings["wave"][3].sketch
    np.testing.assert_allclose(sketch(campaign.samples.wave[3].values), stored, atol=1e-12)
    assert float(campaign.predict({"a": 0.5, "b": 0.5}).drag) == pytest.approx(0.75, abs=5e-3)
    colloc("resume", tmp_path, "--samples", 9)
    assert_whole(campaign, 9)


@every_format
def test_a_half_finished_campaign_resumes_without_solving_anything_again(version, tmp_path):
    campaign = unpacked(version, "half-finished", tmp_path)
    status, records = campaign.status(), [campaign.folder.record(i).read_bytes() for i in range(4)]
    assert (status.state, status.statistics_samples, list(status.failures)) == ("stopped", 3, [4])
    colloc("resume", tmp_path, "--retry-failed")
    assert_whole(campaign, 8)
    assert records == [campaign.folder.record(i).read_bytes() for i in range(4)]


def test_kept_files_masks_moving_meshes_coarse_samples_and_exclusions_stay_usable(tmp_path):
    """This one is `duct`, with a longer series in sample 3."""
    study, campaign = write_study(tmp_path, longer=[3]), unpacked(2, "guided", tmp_path / "run")
    for manifest in campaign.path.rglob("campaign.json"):
        edit(manifest, "/no/longer/there", str(tmp_path))
    status, samples = campaign.status().to_json(), campaign.samples
    assert (status["excluded"], status["coarse"]["outputs"]["p"]["samples"]) == ([5], 7)
    assert counts(campaign) == {"drag": 7, "p": 7, "rise": 6, "moved": 7, "probed": 7}
    np.testing.assert_allclose(samples.moved, np.c_[samples.a, samples.b])
    np.testing.assert_allclose(campaign.statistics.probed_coverage, [1, 0])
    np.testing.assert_allclose(campaign.statistics.moved_quantile, [[0.5, 0.5]], atol=0.01)

    study.write_text(study.read_text().replace('["time"]', ON_THREE_TIMES) + ADDED_IN_FORMAT_2)
    assert counts(run_here(study))["rise"] == 7 and solves(tmp_path) == []
    np.testing.assert_allclose(campaign.statistics.rise_mean, [0, 0.25, 0.5], atol=1e-3)


def test_random_fields_levels_and_measurements_stay_usable(tmp_path):
    """This one is `seepage`. Its study file is gone, so the stored modes must serve."""
    campaign = unpacked(3, "levels", tmp_path)

    def assert_as_designed(count):
        status, statistics = campaign.status().to_json(), campaign.statistics
        assert (status["state"], status["samples"]["done"]) == ("complete", count)
        assert status["grids"]["head"]["order"] == pytest.approx(2)
        assert (status["measured"]["head"]["points"], status["measured"]["head"]["outside"]) == (
            2,
            1,
        )
        np.testing.assert_allclose(statistics.head_extrapolated, 0.5 + statistics.x, atol=0.005)
        weighted = (statistics.head_weight * campaign.samples["head"]).sum("sample")
        np.testing.assert_allclose(weighted + statistics.head_correction, statistics.head_mean)

    assert_as_designed(8)
    records = {file: file.read_bytes() for file in tmp_path.glob("**/records/*.json")}
    colloc("resume", tmp_path, "--samples", 9)
    assert_as_designed(9)
    assert len(records) == 27 and records == {file: file.read_bytes() for file in records}
    # The new solve got the same field as the stored coarse solve at its point.
    snapshot = campaign.status().snapshot
    twin = snapshot.coarse.readings["k0"][snapshot.shared_samples("coarse")[8]]
    assert snapshot.readings["k0"][8].values == pytest.approx(twin.values)


@pytest.mark.parametrize("study", ["of-1.0", "of-1.1"])
def test_every_documented_key_means_what_it_meant_to_release_1_1(tmp_path, study):
    """1.1.0 stored the studies of the interface tests, and what it computed from them.

    If an output's key changed, all samples would lack that output after an upgrade.
    """
    shutil.unpack_archive(Path(__file__).with_name("2-every-key.zip"), tmp_path)
    manifest = read_manifest(Folder(tmp_path / study))
    keys = {name: manifest.key_of(name) for name in manifest.study.outputs}
    expected = json.loads((tmp_path / study / "expected.json").read_text())
    assert {"keys": keys, "view": manifest.view} == expected


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "campaign.json").write_text(json.dumps({"format": FORMAT + 1, "anything": "else"}))
    with pytest.raises(InputError, match=f"format {FORMAT + 1}, .*upgrade colloc"):
        Campaign.open(tmp_path)
