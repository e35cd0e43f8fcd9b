"""Reading one output from a folder, as a job does."""

from orchestrator.campaign.samples.records import Problem
from orchestrator.readers.files import SolverFiles
from orchestrator.sample.outputs import read_outputs
from orchestrator.study.study import Study


class OutputError(Exception):
    """The reading's problem."""


def study_with(output, **solver):
    table = {"name": "s", "samples": 1, "outputs": {"u": output}}
    table["parameters"] = {"a": {"distribution": "uniform", "low": 0, "high": 1}}
    return Study.model_validate(table | {"solver": {"commands": ["true"], **solver}})


def read(folder, output):
    files = SolverFiles(folder, folder / "log")
    outcome = read_outputs(study_with(output), folder, files, ["u"])["u"]
    if isinstance(outcome, Problem):
        raise OutputError(f"output u: {outcome.message}")
    return outcome
