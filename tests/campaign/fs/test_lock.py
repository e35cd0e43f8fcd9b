import json

import pytest

from orchestrator.campaign.fs import lock as locking
from orchestrator.campaign.fs.lock import Lock, LockedError, LockLostError, live_holder
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.commands import analyze, clean, exclude
from tests.stored_campaign import empty_campaign, fill

RIVAL = json.dumps({"host": "login2", "pid": 7, "born": 1.0, "user": "rival"})


def take_over(folder):
    """What a driver on another host does after it has taken the holder for dead."""
    folder.lock.unlink()
    folder.lock.write_text(RIVAL)


def test_the_holder_announces_its_dashboard_and_keeps_others_out(tmp_path):
    with Lock(folder := Folder(tmp_path)) as lock:
        for address in ("http://127.0.0.1:8787/status?token=long", "http://short"):
            lock.announce(address)
            assert live_holder(folder).dashboard == address
        with pytest.raises(LockedError, match=r"has a driver: process \d+ of"), Lock(folder):
            pass
    assert not list(tmp_path.iterdir())


def test_the_lock_of_a_campaign_covers_its_levels(tmp_path):
    folder = empty_campaign(tmp_path)
    folder.coarse.root.mkdir()
    with Lock(folder):
        assert live_holder(folder.coarse) == live_holder(folder)
        with pytest.raises(LockedError):
            clean.clean(folder.coarse)


def test_a_lock_that_was_taken_over_is_neither_overwritten_nor_removed(tmp_path):
    with pytest.raises(LockLostError), Lock(folder := Folder(tmp_path)) as lock:
        take_over(folder)
        with pytest.raises(LockLostError, match="another driver has taken over"):
            lock.announce("http://127.0.0.1:8787")
    assert lock.lost.is_set() and folder.lock.read_text() == RIVAL


def test_the_heartbeat_notices_a_takeover(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "HEARTBEAT_SECONDS", 0.001)
    with pytest.raises(LockLostError), Lock(folder := Folder(tmp_path)) as lock:
        take_over(folder)
        assert lock.lost.wait(600)


@pytest.mark.parametrize("content", ["", '{"host": "log', "[]"])
def test_a_damaged_lock_has_no_holder(tmp_path, content):
    (folder := Folder(tmp_path)).lock.write_text(content)
    with Lock(folder) as lock:
        lock.check()


@pytest.mark.parametrize("command", ["analyze", "exclude", "clean"])
def test_a_command_that_has_lost_the_lock_stops(tmp_path, monkeypatch, command):
    fill(folder := empty_campaign(tmp_path), range(8))
    folder.kept.mkdir()
    folder.archive(0).touch()
    enter = Lock.__enter__

    def enter_and_lose(lock):
        enter(lock)
        take_over(folder)
        return lock

    monkeypatch.setattr(Lock, "__enter__", enter_and_lose)
    commands = {
        "analyze": lambda: analyze.analyze(folder, {"method.kernel": "matern32"}),
        "exclude": lambda: exclude.exclude(folder, [1], "", undo=False),
        "clean": lambda: clean.clean(folder),
    }
    with pytest.raises(LockLostError):
        commands[command]()
    assert folder.archive(0).exists() and not folder.store.exists()
    assert read_manifest(folder).study.method.kernel == "auto"


def test_analyze_does_not_put_its_manifest_back_over_the_next_drivers(tmp_path, monkeypatch):
    def lose_the_lock(*_):
        take_over(folder)
        folder.manifest.write_text(folder.manifest.read_text().replace("matern32", "matern52"))
        raise KeyboardInterrupt

    folder = empty_campaign(tmp_path)
    monkeypatch.setattr(analyze, "refresh", lose_the_lock)
    with pytest.raises(KeyboardInterrupt):
        analyze.analyze(folder, {"method.kernel": "matern32"})
    assert read_manifest(folder).study.method.kernel == "matern52"
