import sys

import pytest

from orchestrator.cli.main import main


@pytest.fixture
def colloc(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, and returns its exit code and what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["colloc", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return call
