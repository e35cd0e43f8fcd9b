"""Solves that tell where and when they ran, to see that none shared a GPU."""

import itertools
from collections import namedtuple

from orchestrator.campaign.attempts.ledger import read_ledger
from orchestrator.campaign.fs.paths import Folder
from tests.command_line import shell_study

Visit = namedtuple("Visit", "sample job node gpus start end")
# Each rank runs this. It stays until `hold` lets it go, and leaves a checkpoint on SIGTERM.
SOLVER = """\
top=$1 i=$2 start=$(date +%s.%N)
place="$i ${SLURM_JOB_ID:-$PBS_JOBID} ${SLURMD_NODENAME:-$PBS_HOST} $CUDA_VISIBLE_DEVICES"
trap 'echo $place $start $(date +%s.%N) >> "$top/visits"' EXIT
trap 'sleep 1; echo $i > checkpoint; exit 0' TERM
echo $i >> "$top/begun"
{hold}
"""
UNTIL_GO = 'until test -e "$top/go" -o -e "$top/go$i"; do sleep 0.3; done'
UNTIL_STOPPED = "while true; do sleep 0.3; done"


def gpu_study(folder, hold, samples, resources=(), launcher=""):
    (folder / "solver.sh").write_text(SOLVER.replace("{hold}", hold))
    needs = "\n".join(f"resources.{each}" for each in ["gpus_per_node = 1", *resources])
    return shell_study(folder, f'{launcher} bash "$top/solver.sh" "$top" $i', samples, needs)


def causes(out, sample):
    return [
        each.failure and each.failure.cause for each in read_ledger(Folder(out), sample).attempts
    ]


def begun(folder):
    file = folder / "begun"
    return sorted(map(int, file.read_text().split())) if file.exists() else []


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
