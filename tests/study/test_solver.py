import pytest

from orchestrator import InputError
from orchestrator.study.loading import validate
from orchestrator.study.solver import Solver


def solver(**keys):
    return validate(Solver, {"commands": ["solve"], **keys}, "study.toml")


def test_success_searches_the_log_unless_it_names_a_file():
    in_log, in_file = solver(success="END"), solver(success={"File": "run.log", "pattern": "END"})
    assert (in_log.success_file, in_log.success_pattern) == (None, "END")
    assert (in_file.success_file, in_file.success_pattern) == ("run.log", "END")
    assert (solver().success_rule, in_log.success_rule) == ("", "END")
    assert in_file.success_rule != in_log.success_rule


@pytest.mark.parametrize(
    ("success", "message"),
    [
        ({"file": "run.log"}, "success.pattern: this key is missing"),
        ({"file": "/tmp/run.log", "pattern": "END"}, "success.file: .* not within a sample's"),
        ({"file": "run.log", "patern": "END"}, "Did you mean 'pattern'"),
    ],
)
def test_a_mistake_in_success_is_named(success, message):
    with pytest.raises(InputError, match=message):
        solver(success=success)
