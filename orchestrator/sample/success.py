"""Checking `solver.success`, since many solvers exit with status 0 after they have failed."""

from pathlib import Path

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.readers.files import SolverFiles
from orchestrator.readers.log import check_success
from orchestrator.readers.variable import NoResultError
from orchestrator.sample.solve import SolverError, log_tail
from orchestrator.study.solver import Solver

_UNMET = "the solver did not finish, by solver.success"


def check_solver_success(solver: Solver, files: SolverFiles) -> None:
    """Raise `SolverError` unless the log, or the file that `success` names, has the pattern."""
    pattern, name = solver.success_pattern, solver.success_file
    if pattern is None:
        return
    try:
        if name is None:
            check_success(files.log, pattern)
        else:
            _check_file(files, _last_written(files, name), pattern)
    except ValueError as error:
        raise SolverError(Cause.OUTPUT, f"{_UNMET}: {error}") from None


def _last_written(files: SolverFiles, name: str) -> Path:
    """The name may be a glob, for a solver that puts each run into a folder named by its date."""
    path = files.need(files.written(name)[-1])
    if not path.is_file():
        raise ValueError(f"{files.name_of(path)} is not a file")
    return path


def _check_file(files: SolverFiles, path: Path, pattern: str) -> None:
    """The end of this file says more about a failure than the end of the log does."""
    name = files.name_of(path)
    try:
        check_success(path, pattern)
    except NoResultError:
        message = f"{_UNMET}: no line of {name} matches '{pattern}'"
        raise SolverError(Cause.OUTPUT, message, log_tail(path)) from None
    except ValueError as error:
        raise SolverError(Cause.OUTPUT, f"{_UNMET}: {name}: {error}", log_tail(path)) from None
