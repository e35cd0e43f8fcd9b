"""Work on a campaign that needs its lock but no solver."""

from collections.abc import Mapping
from typing import Any

from orchestrator.campaign.folder import Folder
from orchestrator.campaign.lock import Lock
from orchestrator.campaign.manifest import read_manifest, write_manifest
from orchestrator.campaign.records import withdraw
from orchestrator.campaign.shards import DamagedSampleError
from orchestrator.errors import InputError
from orchestrator.reduction.device import choose_device
from orchestrator.reduction.refresh import refresh
from orchestrator.study.loading import validate, with_settings
from orchestrator.study.study import Study


def analyze(folder: Folder, settings: Mapping[str, Any]) -> list[DamagedSampleError]:
    """Refresh with these `method.KEY` settings, which the campaign keeps.

    That reads and checks every stored byte. Damaged samples become pending, and are returned.
    """
    for key in settings:
        if not key.startswith("method.") or key == "method.points":
            raise InputError(f"--set {key}: only method.KEY can change here, and not method.points")
    with Lock(folder):
        before = read_manifest(folder)
        table = with_settings(before.study.model_dump(exclude_none=True), settings)
        if "origin" in table:  # so that `resume`, which reads the study file again, keeps them
            table["origin"]["settings"] |= settings
        study = validate(Study, table, "--set")
        write_manifest(folder, before.model_copy(update={"study": study}))
        try:
            damaged = refresh(folder, choose_device("auto")).damaged
        except BaseException:
            write_manifest(folder, before)
            raise
        for damage in damaged:
            withdraw(folder, damage.sample)
    return damaged
