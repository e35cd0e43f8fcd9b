"""A driver that survives logout."""

import subprocess
import sys
import time
from collections.abc import Sequence

from orchestrator.campaign.claim import claim
from orchestrator.campaign.fs.lock import Holder, live_holder
from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.errors import CollocError


def detach(folder: Folder, arguments: Sequence[str]) -> Holder | None:
    """Start `colloc ARGUMENTS` in its own session, and wait until it has started or failed.

    Returns the new driver, or None if it has already finished.
    """
    claim(folder)
    folder.logs.mkdir(exist_ok=True)
    with folder.driver_log.open("ab") as log:
        start = log.tell()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "orchestrator.cli.main", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    while process.poll() is None:
        holder = live_holder(folder)
        if holder and holder.pid == process.pid and holder.dashboard:
            return holder
        time.sleep(0.1)
    if process.returncode:
        printed = folder.driver_log.read_bytes()[start:].decode(errors="replace")
        error = CollocError(printed.strip().rpartition("colloc: ")[2])
        error.exit_code = process.returncode
        raise error
    return None
