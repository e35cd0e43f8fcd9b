import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.campaign.samples.records import Problem
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.readers.variable import Variable
from tests.stored_campaign import empty_campaign, fill

OUTPUTS = {"drag": {"file": "drag.txt"}, "wake": {"file": "wake.npy"}}
DRAG = Variable(np.array(1.0))
NOT_KEPT = Problem(MissingReason.NOT_KEPT, "wake.npy was not kept")
WAKES = [
    Variable(np.zeros(2), ("x",)),
    Variable(np.zeros(3), ("x",)),
    Variable(np.zeros(3), ("x",), "m"),
    Variable(np.zeros(3), ("x",), "mm"),
    NOT_KEPT,
]


def fill_with(folder, sample, wake, drag=DRAG):
    fill(folder, [sample], lambda _: {"drag": drag, "wake": wake})


def contents(snapshot):
    grids = {name: grid.id for name, grid in snapshot.grids.items()}
    used = {name: snapshot.used(name) for name in snapshot.outputs}
    return grids, used, snapshot.units, snapshot.problems, snapshot.whole, snapshot.basis


@pytest.mark.slow
@settings(max_examples=25)
@given(st.lists(st.sampled_from(WAKES), max_size=7), st.permutations(range(7)))
def test_records_taken_in_one_by_one_give_what_a_new_snapshot_finds(tmp_path_factory, wakes, order):
    folder = empty_campaign(tmp_path_factory.mktemp("campaign"), outputs=OUTPUTS)
    updated = Snapshot(folder)
    for sample, wake in zip(order, wakes, strict=False):
        fill_with(folder, sample, wake)
        fresh = Snapshot(folder)
        updated.update(sample, fresh.records[sample])
        assert contents(updated) == contents(fresh)


def test_a_sample_whose_files_were_not_kept_is_told_from_one_that_failed(tmp_path):
    folder = empty_campaign(tmp_path, outputs=OUTPUTS)
    fill_with(folder, 0, WAKES[0])
    fill_with(folder, 1, NOT_KEPT)
    fill_with(folder, 2, NOT_KEPT, drag=Problem(MissingReason.NO_RESULT, "it is NaN"))
    snapshot = Snapshot(folder)
    assert snapshot.contributing == {0, 1}
    assert list(filter(snapshot.only_lacks_kept_files, range(8))) == [1]
