"""Against what a real OpenPBS server said."""

import json
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import Profile
from orchestrator.campaign.attempts import Cause
from orchestrator.schedulers.job import JobState, RequestRefusedError, SchedulerBusyError
from orchestrator.schedulers.pbs import Pbs, parse_jobs

QUEUED, RUNNING, ENDED = JobState


def transcript(name):
    return json.loads((Path(__file__).parent / f"pbs_transcripts/{name}.json").read_text())


def ids_in(name):
    return [word for word in transcript(name)["argv"] if word.endswith(".pbshost")]


class Replay(Pbs):
    def __init__(self, *replies):
        super().__init__(Profile(scheduler="pbs"))
        self.replies = [transcript(each) if isinstance(each, str) else each for each in replies]
        self.commands = []

    def _call(self, *command, stdin=""):
        self.commands.append(list(command))
        reply = self.replies.pop(0)
        return subprocess.CompletedProcess(command, reply["exit"], reply["stdout"], reply["stderr"])


@pytest.mark.parametrize(
    ("name", "state", "cause", "reason"),
    [
        ("queued", QUEUED, None, "Not Running: Not enough free nodes available"),
        ("held", QUEUED, None, "held"),
        ("running", RUNNING, None, ""),
        ("rerun", RUNNING, None, ""),
        ("exit0", ENDED, None, "exit status 0"),
        ("exit3", ENDED, None, "exit status 3"),
        ("walltime", ENDED, Cause.TIME_LIMIT, "exit status -29"),
        ("deleted_running", ENDED, Cause.CANCELLED, "exit status 271"),
        ("deleted_queued", ENDED, Cause.CANCELLED, "deleted while queued"),
    ],
)
def test_each_state_is_read_with_and_without_history(name, state, cause, reason):
    (job_id,) = ids_in(full := f"state_{name}_text_x")
    info = (server := Replay(full)).poll([job_id])[job_id]
    assert (info.state, info.cause, info.reason) == (state, cause, reason)
    assert server.commands == [transcript(full)["argv"]]
    assert Replay(f"state_{name}_text").poll([job_id])[job_id].state is state


@pytest.mark.parametrize(
    ("status", "cause"), [(-27, "out of memory"), (-11, "job lost"), (137, None)]
)
def test_other_exit_statuses(status, cause):
    reply = transcript("state_walltime_text_x")
    reply["stdout"] = reply["stdout"].replace("-29", str(status))
    assert Replay(reply).poll(["4.pbshost"])["4.pbshost"].cause == cause


def test_a_job_larger_than_the_cluster_is_impossible():
    (job,) = json.loads(transcript("state_never_runs_json")["stdout"])["Jobs"].values()
    reply = transcript("state_queued_text")
    reply["stdout"] = reply["stdout"].replace("Not Running", job["comment"])
    assert Replay(reply).poll(["9.pbshost"])["9.pbshost"].impossible


@pytest.mark.parametrize("names", [["multi_text_x"], ["nohist_multi_text_x", "nohist_multi_text"]])
def test_good_data_is_kept_beside_errors(names):
    server = Replay(*names)
    states = [info.state for info in server.poll(ids_in(names[0])).values()]
    assert states == [RUNNING, ENDED, ENDED]
    assert server.commands == [transcript(name)["argv"] for name in names]


def test_a_job_that_the_answer_leaves_out_has_not_ended():
    assert "1.pbshost" not in Replay("multi_text").poll(["57.pbshost", "1.pbshost"])


def test_an_awkward_environment_does_not_hide_the_state():
    (info,) = Replay("env_all_text_x").poll(ids_in("env_all_text_x")).values()
    assert info.reason == "exit status 0"


@given(st.text(), st.integers(1, 70))
def test_wrapping_and_variables_never_change_the_state(variable, width):
    state = "    job_state = R"
    wrapped = "\n\t".join(state[start : start + width] for start in range(0, len(state), width))
    listing = f"Job Id: 1.a\n{wrapped}\n    Variable_List = x={variable}\n    job_state = F\n"
    assert parse_jobs(listing)["1.a"]["job_state"] == "R"


def test_a_stopped_server_tells_nothing():
    calls = {
        "down_qstat_json_x": lambda server: server.poll(["57.pbshost"]),
        "down_qselect": lambda server: server.find("job"),
        "down_qdel": lambda server: server.cancel(["57.pbshost"]),
    }
    for name, call in calls.items():
        with pytest.raises(SchedulerBusyError, match="Connection refused"):
            call(Replay(name))


def test_submissions_are_accepted_put_off_or_refused():
    assert Replay("qsub_ok").submit("") == "3.pbshost"
    for name in ("qsub_max_queued", "qsub_max_queued_queue", "down_qsub"):
        with pytest.raises(SchedulerBusyError):
            Replay(name).submit("")
    for name in (
        "unknown_queue",
        "unknown_resource",
        "bad_walltime",
        "illegal_name",
        "select_plus_mem",
    ):
        with pytest.raises(RequestRefusedError) as refusal:
            Replay(f"qsub_{name}").submit("")
        assert transcript(f"qsub_{name}")["stderr"].strip() in str(refusal.value)


def test_finding_and_cancelling():
    assert Replay("qselect_name_x").find("sample_A") == ["3.pbshost", "8.pbshost"]
    assert Replay("nohist_qselect_x", "qselect_name").find("sample_A") == ["8.pbshost"]
    assert Replay("qselect_finished_only").find("sample_A") == []
    for name in ("qdel_running", "qdel_finished", "qdel_unknown", "qdel_multi"):
        (server := Replay(name)).cancel(ids_in(name))
        assert server.commands == [transcript(name)["argv"]]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("state_exit0_text", {}),
        ("qdel_finished", {}),
        ("qdel_unknown", {}),
        ("nohist_multi_text_x", {"history": False}),
        ("nohist_qselect_x", {"history": False}),
        ("down_qselect", {"down": True}),
        ("down_qsub", {"down": True}),
    ],
)
def test_the_stand_in_answers_as_the_server_did(pbs, name, settings):
    pbs.configure(**settings)
    for number in range(1, 9):
        (pbs.home / f"{number}.pbshost.job").write_text('{"job_state": "F"}')
    real = transcript(name)
    done = subprocess.run(real["argv"], capture_output=True, text=True)
    assert (done.stdout, done.stderr, done.returncode) == (
        real["stdout"],
        real["stderr"],
        real["exit"],
    )
