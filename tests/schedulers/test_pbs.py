"""The replies here are transcripts of a real OpenPBS server."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import Profile
from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.schedulers.base import (
    JobsLeftError,
    JobState,
    RequestRefusedError,
    SchedulerBusyError,
    UnknownAnswerError,
)
from orchestrator.schedulers.pbs import Pbs, parse_jobs
from orchestrator.schedulers.torque import Torque

QUEUED, RUNNING, ENDED = JobState


def transcript(name):
    return json.loads((Path(__file__).parent / f"pbs_transcripts/{name}.json").read_text())


def ids_in(name):
    return [word for word in transcript(name)["argv"] if word.endswith(".pbshost")]


class Replay(Pbs):
    def __init__(self, *replies):
        super().__init__(Profile(scheduler="pbs"))
        self.replies = [transcript(r) if isinstance(r, str) else r for r in replies]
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


def test_a_time_limit_that_shows_only_as_sigterm_is_known_by_the_used_time():
    reply = transcript("state_walltime_text_x")
    reply["stdout"] = reply["stdout"].replace("-29", "271")
    assert Replay(reply).poll(["4.pbshost"])["4.pbshost"].cause is Cause.TIME_LIMIT


@pytest.mark.parametrize(("substate", "state"), [(94, JobState.QUEUED), (92, JobState.ENDED)])
def test_a_job_that_moved_to_another_server_ends_there(substate, state):
    """By OpenPBS's source, which changes only the substate of the job that it has kept."""
    reply = transcript("state_queued_text")
    moved = reply["stdout"].replace("job_state = Q", "job_state = M")
    reply["stdout"] = moved.replace("substate = 10", f"substate = {substate}")
    assert Replay(reply).poll(["9.pbshost"])["9.pbshost"].state is state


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


def test_the_tasks_of_a_job_array_are_told_apart():
    reply = transcript("state_running_text")
    reply["stdout"] = re.sub(r"Job Id: \S+", "Job Id: 102[1].head", reply["stdout"])
    reply["stderr"] = "qstat: Unknown Job Id 102[2].head"
    infos = Replay(reply).poll(["102[1].head", "102[2].head", "102[3].head"])
    assert {id: info.state for id, info in infos.items()} == {
        "102[1].head": RUNNING,
        "102[2].head": ENDED,
    }


def test_a_job_that_the_answer_leaves_out_has_not_ended():
    assert "1.pbshost" not in Replay("multi_text").poll(["57.pbshost", "1.pbshost"])


def test_an_awkward_environment_does_not_hide_the_state():
    (info,) = Replay("env_all_text_x").poll(ids_in("env_all_text_x")).values()
    assert info.reason == "exit status 0"


@given(st.lists(st.sampled_from(["\n", "\t", "    ", "é", "job_state = Q"])), st.integers(1, 70))
def test_wrapping_and_variables_never_change_the_state(pieces, width):
    state, variable = "    job_state = R", "".join(pieces)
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
    limits = "max_queued", "max_queued_queue", "max_queued_res", "max_queuable"
    for name in (*limits, "queue_disabled", "server_stops_midway"):
        with pytest.raises(SchedulerBusyError) as answer:
            Replay(f"qsub_{name}").submit("")
        assert answer.type is SchedulerBusyError
        assert str(answer.value) == transcript(f"qsub_{name}")["stderr"].strip()
    with pytest.raises(SchedulerBusyError):
        Replay("down_qsub").submit("")
    for name in (
        "unknown_queue",
        "unknown_resource",
        "bad_walltime",
        "illegal_name",
        "select_plus_mem",
        "retry_over_queue_walltime",
    ):
        with pytest.raises(RequestRefusedError) as refusal:
            Replay(f"qsub_{name}").submit("")
        assert transcript(f"qsub_{name}")["stderr"].strip() in str(refusal.value)


@pytest.mark.parametrize(
    ("words", "meaning"),
    [
        ("Time out", SchedulerBusyError),
        ("Login node is currently too busy to run a job", SchedulerBusyError),
        ("Request not allowed: Server shutting down", SchedulerBusyError),
        ("Maximum number of jobs already in queue for user", SchedulerBusyError),
        ("Job exceeds queue resource limits", RequestRefusedError),
        ("Invalid Account", RequestRefusedError),
        ("Resource: filesystems is required to be set.", RequestRefusedError),
        ("Account_Name is required to be set.", RequestRefusedError),
        ("the hook of this site says no", UnknownAnswerError),
    ],
)
def test_torques_words_are_sorted_and_unknown_ones_refuse_nothing(words, meaning):
    server = Torque(Profile(scheduler="torque"))
    reply = subprocess.CompletedProcess([], 38, "", f"qsub: submit error ({words})")
    server._call = lambda *_, **__: reply
    with pytest.raises(meaning, match=words) as answer:
        server.submit("")
    assert answer.type is meaning


def test_only_a_hold_after_failed_starts_is_permanent():
    def info(reply):
        return Replay(reply).poll(["1003.pbshost"])["1003.pbshost"]

    reply = transcript("qstat_system_hold")
    assert info(reply).stuck and not info(reply).impossible
    reply["stdout"] = reply["stdout"].replace("comment =", "lost =")  # as after a restart
    assert info(reply).stuck
    reply["stdout"] = reply["stdout"].replace("run_count = 21", "run_count = 0")
    assert not info(reply).stuck


def test_a_limit_on_what_runs_at_once_means_waiting():
    (info,) = Replay("qstat_over_max_run_res").poll(["95.pbshost"]).values()
    assert info.reason.endswith("limit reached on resource ncpus") and not info.impossible


def test_a_job_whose_node_is_down_is_named_as_left():
    with pytest.raises(JobsLeftError, match="could not connect to MOM") as error:
        Replay("qdel_mom_down").cancel(["120.pbshost", "121.pbshost"])
    assert error.value.left == ["121.pbshost"]


@pytest.mark.slow
def test_a_check_reads_the_queues_limit_and_whether_it_is_open(pbs):
    server = Pbs(Profile(scheduler="pbs"))
    script = "#PBS -q workq\n#PBS -l walltime=100:00:00\n"
    with pytest.raises(RequestRefusedError, match="allows 99:00:00, not 100:00:00"):
        server.check(script)
    pbs.configure(enabled=False)
    with pytest.raises(SchedulerBusyError, match="workq is not enabled"):
        server.check(script.replace("100:", "99:"))


def test_finding_and_cancelling():
    assert Replay("qselect_name_x").find("sample_A") == ["3.pbshost", "8.pbshost"]
    assert Replay("nohist_qselect_x", "qselect_name").find("sample_A") == ["8.pbshost"]
    assert Replay("qselect_finished_only").find("sample_A") == []
    for name in ("qdel_running", "qdel_finished", "qdel_unknown", "qdel_multi"):
        (server := Replay(name)).cancel(ids_in(name))
        assert server.commands == [transcript(name)["argv"]]


@pytest.mark.slow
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
        ("qsub_queue_disabled", {"enabled": False}),
        ("qsub_retry_over_queue_walltime", {"max_walltime": "00:00:30"}),
    ],
)
def test_the_stand_in_answers_as_the_server_did(pbs, name, settings):
    pbs.configure(**settings)
    for number in range(1, 9):
        (pbs.home / f"{number}.pbshost.job").write_text('{"job_state": "F"}')
    real = transcript(name)
    script = re.sub("#PBS -q .*\n", "", real.get("stdin", ""))
    done = subprocess.run(real["argv"], input=script, capture_output=True, text=True)
    assert (done.stdout, done.stderr, done.returncode) == (
        real["stdout"],
        real["stderr"],
        real["exit"],
    )
