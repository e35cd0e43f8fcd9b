"""Torque, a second dialect of PBS."""

import math
from collections.abc import Collection, Mapping
from typing import ClassVar

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.schedulers.pbs import Pbs
from orchestrator.study.launcher import Placement
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources


class Torque(Pbs):
    name = "Torque"
    _endings: ClassVar[Mapping[int, Cause]] = {
        -12: Cause.TIME_LIMIT,
        -11: Cause.TIME_LIMIT,
        -10: Cause.MEMORY,
    }
    _temporary_codes: ClassVar[Collection[int]] = ()

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self._has_history = False  # in Torque's qstat, -x means XML

    def launcher(self, resources: Resources, placement: Placement | None = None) -> str:
        launcher = super().launcher(resources, placement)
        if self._profile.launcher or resources.nodes == 1 or resources.threads == 1:
            return launcher
        # The node file has a line for each core, which would put all ranks on the first nodes.
        thinned = f"awk 'NR % {resources.threads} == 1' \"$PBS_NODEFILE\" >.hosts; echo .hosts"
        return f"{launcher} -machinefile $({thinned})"

    def _selection(self, resources: Resources) -> dict[str, str]:
        gpus = f":gpus={resources.gpus_per_node}" if resources.gpus_per_node else ""
        groups = (
            f"{n}:ppn={ranks * resources.threads}{gpus}" for n, ranks in resources.ranks_by_node
        )
        megabytes = math.ceil((resources.memory or 0) * resources.nodes / 2**20)  # of the whole job
        return {"nodes": "+".join(groups)} | ({"mem": f"{megabytes}mb"} if megabytes else {})
