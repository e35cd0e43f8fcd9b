"""Driving `colloc` as a user does."""

import contextlib
import subprocess

from orchestrator import Profile, Study, run

QUICK = ("--set", "profile.dashboard_port=0", "--set", "profile.poll_interval=0.3s")
HOLD = 'until test -e "$top/go"; do sleep 0.2; done'
SLOW_AT_FIRST = "test -e checkpoint || (touch checkpoint; sleep 600)"


def colloc(*arguments, code=0):
    done = subprocess.run(["colloc", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout + done.stderr


@contextlib.contextmanager
def driver(*arguments):
    # Tests that were started in the background inherit that SIGINT is ignored.
    command = ["env", "--default-signal=INT", "colloc", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def shell_study(folder, command="true", samples=4, extra=""):
    """Each solve adds its sample to `solves` in the folder, runs `command` and writes `a`."""
    (folder / "study.toml").write_text(f"""
        name = "shell"
        samples = {samples}
        parameters.a = {{ distribution = "uniform", low = 0, high = 1 }}
        outputs.drag = {{ file = "drag.txt" }}
        solver.commands = [
            'top="{{{{ study_dir }}}}"; i={{{{ sample }}}}; echo $i >> "$top/solves"',
            '''{command}''',
            'test -e drag.txt || echo {{{{ a }}}} > drag.txt',
        ]
        {extra}
    """)
    return folder / "study.toml"


def solves(folder):
    log = folder / "solves"
    return sorted(map(int, log.read_text().split())) if log.exists() else []


def run_here(study, **options):
    """As `colloc run` into `run` beside the study, but without a process's start-up."""
    profile = Profile(scheduler="local", dashboard_port=0)
    return run(Study.load(study), profile, study.with_name("run"), **options)


def edit(study, old, new):
    assert old in study.read_text()
    study.write_text(study.read_text().replace(old, new))


def counts(campaign):
    return {name: each["samples"] for name, each in campaign.status().to_json()["outputs"].items()}
