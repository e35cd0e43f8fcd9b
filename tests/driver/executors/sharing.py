"""Solves that note where and when they ran, so that tests can see whether two shared a GPU."""

import itertools
from collections import namedtuple

from orchestrator.campaign.attempts.ledger import read_ledger
from tests.command_line import shell_study

Visit = namedtuple("Visit", "sample job node gpus start end")
# Each rank runs this, and stays until `hold` ends. On SIGTERM, a helper program writes a
# checkpoint. That takes a while, and a second SIGTERM would kill the helper.
SOLVER = """\
top=$1 i=$2 start=$(date +%s.%N)
place="$i ${SLURM_JOB_ID:-$PBS_JOBID} ${SLURMD_NODENAME:-$PBS_HOST} $CUDA_VISIBLE_DEVICES"
trap 'echo $place $start $(date +%s.%N) >> "$top/visits"' EXIT
trap 'sleep 1.5 && echo $i > checkpoint; exit 0' TERM
echo $i >> "$top/begun"
{hold}
"""
UNTIL_GO = 'until test -e "$top/go" -o -e "$top/go$i"; do sleep 0.1; done'
UNTIL_STOPPED = "while true; do sleep 0.3; done"


def gpu_study(folder, hold, samples, resources=(), launcher=""):
    (folder / "solver.sh").write_text(SOLVER.replace("{hold}", hold))
    needs = "\n".join(f"resources.{line}" for line in ["gpus_per_node = 1", *resources])
    (folder / "wrapper.sh").write_text('"$@"; exit $?')  # as Allrun is: SIGTERM ends it at once
    command = f'sh "$top/wrapper.sh" {launcher} bash "$top/solver.sh" "$top" $i'
    return shell_study(folder, command, samples, needs)


def causes(folder, sample):
    attempts = read_ledger(folder, sample).attempts
    return [attempt.failure and attempt.failure.cause for attempt in attempts]


def begun(folder):
    file = folder / "begun"
    return sorted(map(int, file.read_text().split())) if file.exists() else []


def checkpoints(folder):
    return sorted(int(file.read_text()) for file in folder.root.glob("work/*/checkpoint"))


def visits(folder):
    rows = (line.split() for line in (folder / "visits").read_text().splitlines())
    return [
        Visit(int(sample), job, node, set(gpus.split(",")), float(start), float(end))
        for sample, job, node, gpus, start, end in rows
    ]


def sharing_a_gpu(visits):
    return [
        (a, b)
        for a, b in itertools.combinations(visits, 2)
        if a.sample != b.sample
        and (a.node == b.node and a.gpus & b.gpus)
        and (a.start < b.end and b.start < a.end)
    ]
