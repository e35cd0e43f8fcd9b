"""What the orchestration costs, on the private Slurm and locally. It needs root, like the tests."""

import compileall
import functools
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

import orchestrator
from benchmarks.measuring import measure, print_table, run_parts
from orchestrator import Campaign, Profile, Study
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.driver.resume.reconcile import reconcile
from tests.command_line import colloc, driver, shell_study
from tests.report.browser import CORNER, launch
from tests.slurm_cluster import private_slurm, wait_until

ANY_PORT = "--set", "profile.dashboard_port=0"
MODELS = """
import time, numpy as np
def trivial(p):
    return {"y": p["a"] - p["b"] ** 2}
def field(p):
    return {"u": np.full((3, 100, 100, 100), p["a"]) * np.linspace(0, p["b"], 100)}
def busy_field(p):
    end = time.thread_time() + 1
    while time.thread_time() < end:
        pass
    return layered(p)
def remote_field(p):
    time.sleep(2)
    return layered(p)
def layered(p):
    return {"u": np.full((3, 100, 100, 100), 0 * p["a"]) + np.arange(100) + 1e-3 * p["a"]}
"""


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def function_study(folder: Path, name: str, samples: int) -> list[object]:
    (folder / "models.py").write_text(MODELS)
    uniform = '{ distribution = "uniform", low = 0, high = 1 }'
    (folder / "study.toml").write_text(
        f'name = "{name}"\nsamples = {samples}\nsolver.function = "models.py:{name}"\n'
        f"parameters.a = {uniform}\nparameters.b = {uniform}"
    )
    shutil.rmtree(folder / "run", ignore_errors=True)
    return ["run", folder, "--out", folder / "run", *ANY_PORT]


def job(folder: Path) -> None:
    reconcile(Folder(folder / "run"), Study.load(shell_study(folder)), Profile.load("slurm"), False)

    def cpu_seconds(*arguments: object) -> float:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, *map(str, arguments)], check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    os.environ["OMP_NUM_THREADS"] = "1"  # as the job script does
    ours = min(
        cpu_seconds("-m", "orchestrator.sample.job", folder / "run", i, 1, "", time.time())
        for i in range(3)
    )
    peer = min(cpu_seconds("-c", "import numpy") for _ in range(3))
    del os.environ["OMP_NUM_THREADS"]
    print(f"A job's own work: {ours:.2f} s of CPU, {ours / peer:.1f} times an import of NumPy")


def packing(folder: Path) -> None:
    """The median of three rounds, each with the peer and every size of pack in turn."""
    compileall.compile_dir(Path(orchestrator.__file__).parent, quiet=1)  # as pip does
    with private_slurm() as cluster:
        os.environ["SLURM_CONF"] = str(cluster.conf)

        def bare() -> None:
            for _ in range(64):
                cluster.command("sbatch", "--output=/dev/null", "--wrap=true")
            wait_until(lambda: not cluster.jobs(), "an empty queue")

        def ours(size: int) -> None:
            out = tempfile.mkdtemp(dir=folder)
            settings = (
                "--set",
                "profile.poll_interval=1s",
                "--set",
                f"profile.samples_per_job={size}",
            )
            study = shell_study(folder, samples=64)
            colloc("run", study, "--profile", "slurm", *ANY_PORT, *settings, "--out", out)

        ways = {"A bare sbatch loop": bare}
        ways |= {f"samples_per_job = {size}": functools.partial(ours, size) for size in (1, 4, 8)}
        rounds = [[timed(way) for way in ways.values()] for _ in range(3)]
    seconds = [statistics.median(times) for times in zip(*rounds, strict=True)]
    rows = [[name, own, own / seconds[0]] for name, own in zip(ways, seconds, strict=True)]
    print_table(["64 trivial samples", "Seconds", "Over the loop"], rows)


def slurm(folder: Path) -> None:
    with private_slurm() as cluster:
        os.environ["SLURM_CONF"] = str(cluster.conf)
        options = "--profile", "slurm", *ANY_PORT
        held = "--set", "profile.directives=--hold", "--set", "profile.max_jobs=256"
        study = shell_study(folder, samples=1024)
        with driver("run", study, *options, *held, "--out", folder / "held") as process:
            wait_until(lambda: len(cluster.jobs()) == 256, "a full queue")
            time.sleep(15)
            waiting, before = psutil.Process(process.pid), cluster.queries()
            start = sum(waiting.cpu_times()[:4])
            time.sleep(30)
            share, queries = (sum(waiting.cpu_times()[:4]) - start) / 30, cluster.queries() - before
        print(f"Waiting for 256 jobs: {share:.1%} of a core, {queries} queries in 3 intervals")


def local(folder: Path) -> None:
    rows = []
    for samples in (1000, 10_000):
        cost = measure(["colloc", *function_study(folder, "trivial", samples)], folder)
        records = Snapshot(Folder(folder / "run")).records.values()
        solving = max(record.finished for record in records) - min(
            record.provenance.started for record in records
        )
        status = timed(lambda: colloc("status", folder / "run"))
        rows.append(
            [samples, cost.seconds, round(samples / cost.seconds), round(samples / solving), status]
        )
    print_table(
        ["Samples", "Seconds in all", "Samples a second", "While solving", "Seconds for status"],
        rows,
    )


def fields(folder: Path) -> None:
    with driver(*function_study(folder, "field", 256)) as process:
        start, (_, code, usage) = time.perf_counter(), os.wait4(process.pid, 0)
    if code:
        raise RuntimeError("the campaign failed")
    seconds, peak = time.perf_counter() - start, usage.ru_maxrss / 1000
    print(f"256 fields of 3 × 100³: {seconds:.0f} s, peak {peak:.0f} MB, {peak / 24:.0f} fields")


def page(folder: Path) -> None:
    """Chromium runs beside solves that use all cores, or that sleep as if they ran elsewhere."""
    rows = [[name, *_with_the_page_open(folder, f"{name}_field")] for name in ("remote", "busy")]
    print_table(
        ["Solves", "Seconds for a slice: median", "slowest", "Campaign over one unwatched"], rows
    )


def _with_the_page_open(folder: Path, model: str) -> tuple[float, float, float]:
    closed = timed(lambda: colloc(*function_study(folder, model, 30)))
    with sync_playwright() as playwright:
        tab, start = launch(playwright).new_page(), time.perf_counter()
        with driver(*function_study(folder, model, 30)) as process:
            tab.goto(
                next(line.split()[1] for line in process.stdout if line.startswith("Dashboard"))
            )
            tab.wait_for_function(f"({CORNER})() > 0")

            def move(layer: int) -> None:
                tab.get_by_role("slider").press("ArrowRight")
                tab.wait_for_function(f"Math.round(({CORNER})()) == {layer}")

            waits = sorted(timed(lambda layer=layer: move(layer)) for layer in range(51, 60))
            process.wait()
        opened = time.perf_counter() - start
    if Campaign.open(folder / "run").status().state != "complete":
        raise RuntimeError("the campaign failed")
    return waits[len(waits) // 2], waits[-1], opened / closed


if __name__ == "__main__":
    run_parts(__doc__, job, packing, slurm, local, fields, page)
