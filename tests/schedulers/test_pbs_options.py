"""A real server kept the first of two `-l` with one name, so each name may appear only once."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import Profile
from orchestrator.schedulers.base import JobRequest
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.resources import Resources
from tests.schedulers.test_pbs import transcript

CHUNKS = "-l select=2:ncpus=1:mpiprocs=1:ompthreads=1"
SCATTER, TEN_MINUTES = "-l place=scatter", "-l walltime=00:10:00"


def header(*directives, scheduler="pbs", **settings):
    profile = Profile(scheduler=scheduler, directives=directives, **settings)
    request = JobRequest("job", "true", Path("log"), Resources(nodes=2, ranks=2, walltime="10min"))
    return re.findall("^#PBS (.*)", scheduler_for(profile).script(request), re.MULTILINE)[4:]


def directives_in(name):
    return re.findall("^#PBS (.*)", transcript(name)["stdin"].partition("-q stopped")[2], re.M)


@pytest.mark.parametrize(
    ("directives", "expected"),
    [
        (directives_in("directive_place_qsub"), [CHUNKS, "-l place=scatter:excl", TEN_MINUTES]),
        (
            directives_in("directive_select_qsub"),
            [
                "-l select=2:ncpus=4:mpiprocs=1:ompthreads=1:arch=linux",
                SCATTER,
                "-l walltime=02:00:00",
            ],
        ),
        (["-lplace=pack:excl"], [CHUNKS, "-l place=pack:excl", TEN_MINUTES]),
        (["-l mem=4gb,ngpus=2"], [f"{CHUNKS}:mem=4gb:ngpus=2", SCATTER, TEN_MINUTES]),
        (["-l nodes=2:ppn=8"], [TEN_MINUTES, "-l nodes=2:ppn=8"]),
        (["-l select=model=a100"], [f"{CHUNKS}:model=a100", SCATTER, TEN_MINUTES]),
        (
            ["-l select=1:ncpus=2+1:ncpus=3"],
            ["-l select=1:ncpus=2+1:ncpus=3", SCATTER, TEN_MINUTES],
        ),
        (
            ["-m n -l walltime=60,filesystems=home:scratch -V"],
            [CHUNKS, SCATTER, "-l walltime=60", "-m n", "-l filesystems=home:scratch", "-V"],
        ),
        (
            ["-v \"A='x, y'\"", "-l a=1,b=2", "-M 'open"],
            [CHUNKS, SCATTER, TEN_MINUTES, "-v \"A='x, y'\"", "-l a=1,b=2", "-M 'open"],
        ),
    ],
)
def test_directives_are_merged_and_others_stay_as_typed(directives, expected):
    assert header(*directives) == expected


def test_a_directive_replaces_a_queue_and_torques_nodes():
    lines = header("-q long", "-l nodes=2:ppn=8:haswell", scheduler="torque", queue="short")
    assert lines == ["-q long", "-l nodes=2:ppn=8:haswell", TEN_MINUTES]


@given(
    st.lists(
        st.lists(
            st.sampled_from(["place=excl", "place=free", "select=a=1", "walltime=5"]), min_size=1
        )
    )
)
def test_no_resource_of_ours_is_named_twice(lists):
    lines = header(*(f"-l {','.join(pairs)}" for pairs in lists))
    assert [line.partition("=")[0] for line in lines] == ["-l select", "-l place", "-l walltime"]
