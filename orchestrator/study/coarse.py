"""The study that `[coarse]` stands for."""

from orchestrator.study.level_keys import COARSE
from orchestrator.study.levels import AnyStudy, level_study


def coarse_study(study: AnyStudy) -> AnyStudy:
    return level_study(study, COARSE)
