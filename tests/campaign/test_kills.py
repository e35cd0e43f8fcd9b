"""A kill before any change to a record, a shard, the manifest or the store's root loses nothing.

These tests skip the kills between the many small files that the next refresh writes again anyway,
and between temporary files. `benchmarks/chaos.py` skips none.
"""

import pytest

from tests import crashes

pytestmark = pytest.mark.slow
REWRITTEN = (
    "*/staging/*",
    "*/store.zarr/statistics/*",
    "*/store.zarr/samples/*zarr.json",
    "*/store.zarr/samples/*/c.0",
    "*.copy",
    "rmtree",
    "*/.lock-*",
)


def test_a_kill_during_the_migration_from_format_1_loses_nothing(tmp_path):
    # The lock comes and goes. Between that: manifest, points, a label, tuning and the store's root.
    assert crashes.sweep(tmp_path, crashes.migration(tmp_path), skipped=REWRITTEN) >= 7


def test_a_kill_while_a_new_output_is_read_loses_nothing(tmp_path):
    assert crashes.sweep(tmp_path, crashes.rereading(tmp_path), skipped=REWRITTEN) >= 8
