"""Campaigns with one job at a time, in memory: the driver's choices without its files."""

from dataclasses import dataclass

import numpy as np

from benchmarks.field_studies import FieldStudy, Run
from orchestrator.collocation.acquisition import (
    OutputModel,
    batch_size,
    choose_points,
)
from orchestrator.collocation.low_fidelity import LowFidelityModel, best_rule
from orchestrator.collocation.method import Method, fewest_to_tune
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.rule import Rule


@dataclass(frozen=True)
class Result:
    runs: int
    error: float
    estimate: float = np.nan  # the method's own estimate of that error
    seconds: float = np.nan  # of all solves


class ChosenCampaign:
    """Its points are adaptive, or chosen among the coarse samples once it has some."""

    def __init__(self, study: FieldStudy) -> None:
        self.study, self.points = study, generate_points(study.parameters, 1, "halton")
        self.runs = [study.fine(self.points[0])]
        self.models: list[LowFidelityModel | None] = [None] * len(self.runs[0].sketches)
        self._coarse_seconds = 0.0

    def resume(self, samples: int, coarse: int = 0) -> None:
        study, dimension = self.study, len(self.study.parameters)
        if coarse:
            points = generate_points(study.parameters, coarse, "halton")
            runs = [study.coarse(point) for point in points]
            self.models = [
                LowFidelityModel(points, values, study.parameters) for values in _by_output(runs)
            ]
            self._coarse_seconds = sum(run.seconds for run in runs)
        while (count := len(self.points)) < samples:
            can_adapt = count >= fewest_to_tune(dimension)
            known = [
                OutputModel(low_fidelity, self.rule(output, count) if can_adapt else None)
                for output, low_fidelity in enumerate(self.models)
            ]
            batch = batch_size(count, count, dimension, bool(coarse))
            new = choose_points(study.parameters, known, self.points, min(batch, samples - count))
            self.points = np.vstack([self.points, new])
            self.runs += map(study.fine, new)

    def rule(self, output: int, samples: int) -> Rule:
        """The rule of one output, from this many of the first samples."""
        values = _by_output(self.runs[:samples])[output]
        plain = Rule(self.points[:samples], values, self.study.parameters, Method())
        return best_rule(plain, self.models[output])

    def result(self, samples: int) -> Result:
        rule = self.rule(0, samples)
        return Result(
            samples,
            self.study.error(self.study.mean(rule.nodes, rule.weights)),
            float(np.linalg.norm(rule.error) / np.linalg.norm(rule.weights @ rule.values)),
            sum(run.seconds for run in self.runs[:samples]) + self._coarse_seconds,
        )


def _by_output(runs: list[Run]) -> list[np.ndarray]:
    return [np.array(rows) for rows in zip(*(run.sketches for run in runs), strict=True)]
