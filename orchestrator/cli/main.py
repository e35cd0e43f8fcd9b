"""The `colloc` command. Each command imports what it needs, so that --help is quick."""

import io
import json
import shlex
import shutil
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.errors import CollocError, InputError

if TYPE_CHECKING:
    from orchestrator.campaign.folder import Folder
    from orchestrator.study.profile import Profile
    from orchestrator.study.study import Study

app = typer.Typer(
    help="Uncertainty quantification for expensive solvers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
StudyName = Annotated[str, typer.Argument(help="A study file, or a bundled job's name.")]
CampaignPath = Annotated[Path, typer.Argument(help="A campaign's folder.")]
_PROFILE = typer.Option(help="A profile file, or a bundled profile's name.")
Out = Annotated[Path | None, typer.Option(help="The campaign's folder; by default runs/NAME.")]
Samples = Annotated[int | None, typer.Option(help="How many samples in all.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", help="dotted.key=value for the study, or profile.KEY=value."),
]


@app.command(epilog="Example: colloc init bubble-force my-study")
def init(
    job: Annotated[str | None, typer.Argument()] = None,
    directory: Annotated[Path | None, typer.Argument()] = None,
) -> None:
    """Copy a bundled job to edit. With no JOB, list them."""
    from orchestrator.study.bundled import bundled_jobs

    jobs = bundled_jobs()
    if job is None:
        for name, file in jobs.items():
            print(f"{name:16}{file.read_text().splitlines()[0].removeprefix('#')}")
        return
    if job not in jobs:
        raise InputError(f"{job} is not a bundled job. Use one of: {', '.join(jobs)}")
    target = directory or Path(job)
    if target.exists() and any(target.iterdir()):
        raise InputError(f"{target} is not empty: name a new folder")
    for file in filter(Path.is_file, jobs[job].parent.rglob("*")):
        copy = target / file.relative_to(jobs[job].parent)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)  # without the modes of a read-only installation
    print(f"Edit {target / 'study.toml'}, then: colloc run {shlex.quote(str(target))}")


@app.command(epilog="Example: colloc check bubble-force --profile slurm")
def check(
    study: StudyName,
    profile: Annotated[str, _PROFILE] = "local",
    out: Out = None,
    samples: Samples = None,
    settings: Settings = None,
    trial: Annotated[bool, typer.Option("--trial", help="Solve once, at the medians.")] = False,
) -> None:
    """Validate a study, and show its job script and the disk it will need."""
    from orchestrator.cli.display import say
    from orchestrator.driver.plan import describe_plan

    what, where = _load(study, profile, samples, settings)
    say(describe_plan(what, where, out))
    if trial:
        from orchestrator.driver.trial import run_trial

        say(run_trial(what, where, out))


@app.command(epilog="Example: colloc run bubble-force --samples 16 --set constants.grid=24")
def run(
    study: StudyName,
    profile: Annotated[str, _PROFILE] = "local",
    out: Out = None,
    samples: Samples = None,
    settings: Settings = None,
) -> None:
    """Run a study in the foreground. An existing campaign of the same study continues."""
    _drive(*_load(study, profile, samples, settings), out, retry_failed=False)


@app.command(epilog="Example: colloc submit my-study --profile slurm")
def submit(
    study: StudyName,
    profile: Annotated[str, _PROFILE] = "local",
    out: Out = None,
    samples: Samples = None,
    settings: Settings = None,
) -> None:
    """Like run, with a detached driver that survives logout."""
    from orchestrator.campaign.folder import Folder

    folder = Folder.of(_load(study, profile, samples, settings)[0].name, out)
    _detach(folder, ["run", *sys.argv[2:]])


@app.command(epilog="Example: colloc resume runs/bubble-force --samples 64")
def resume(
    campaign: CampaignPath,
    samples: Samples = None,
    profile: Annotated[str | None, _PROFILE] = None,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Try them anew.")] = False,
    detach: Annotated[bool, typer.Option("--detach", help="Survive logout.")] = False,
) -> None:
    """Continue a campaign, adopting the jobs that are still queued or running."""
    from orchestrator.campaign.manifest import read_manifest
    from orchestrator.driver.start import study_to_resume
    from orchestrator.study.profile import Profile

    folder = _open(campaign)
    if detach:
        _detach(folder, [word for word in sys.argv[1:] if word != "--detach"])
        return
    where = Profile.load(profile) if profile else read_manifest(folder).profile
    _drive(study_to_resume(folder, samples), where, campaign, retry_failed)


@app.command(epilog="Example: colloc status runs/bubble-force --json")
def status(
    campaign: CampaignPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Follow until the driver ends.")] = False,
) -> None:
    """Show how far a campaign is. No driver is needed."""
    from orchestrator.campaign.lock import live_holder
    from orchestrator.campaign.status import read_status
    from orchestrator.cli.display import print_status, progress

    folder = _open(campaign)
    if watch and as_json:
        raise InputError("give --json or --watch, not both")
    if watch:
        with progress(folder):
            while live_holder(folder):
                time.sleep(1)
    if as_json:
        print(json.dumps(read_status(folder).to_json()))
    else:
        print_status(folder, read_status(folder))


@app.command(epilog="Example: colloc cancel runs/bubble-force")
def cancel(campaign: CampaignPath) -> None:
    """Stop the driver and its jobs. The campaign stays resumable."""
    from orchestrator.driver import cancel

    print(f"Stopped, with {cancel.cancel(_open(campaign))} jobs cancelled.")


@app.command(epilog="Example: colloc logs runs/bubble-force 12")
def logs(campaign: CampaignPath, sample: Annotated[int | None, typer.Argument()] = None) -> None:
    """Print a sample's solver and job logs or, with no SAMPLE, a detached driver's log."""
    from orchestrator.cli.display import say

    folder = _open(campaign)
    files = [folder.driver_log]
    if sample is not None:
        files = [folder.solver_log(sample), folder.job_log(sample)]
    if not any(map(Path.exists, files)):
        raise InputError(f"there is no {files[0]}: name a sample that has started")
    for file in filter(Path.exists, files):
        say(f"--- {file}")
        with file.open(errors="replace") as lines:
            for line in lines:
                say(line.rstrip("\n"))


@app.command(epilog="Example: colloc verify runs/bubble-force")
def verify(campaign: CampaignPath) -> None:
    """Check the stored samples. Damaged ones are named and become pending."""
    analyze(campaign, None)


@app.command(epilog="Example: colloc analyze runs/bubble-force --set method.kernel=matern32")
def analyze(
    campaign: CampaignPath,
    settings: Annotated[list[str] | None, typer.Option("--set", help="method.KEY=value")] = None,
) -> None:
    """Compute the statistics again, with no solver run."""
    from orchestrator.campaign.status import read_status
    from orchestrator.cli.display import print_status, say
    from orchestrator.driver import offline
    from orchestrator.study.loading import parse_setting

    folder = _open(campaign)
    damaged = offline.analyze(folder, dict(map(parse_setting, settings or ())))
    print_status(folder, read_status(folder))
    say("\n".join(map(str, damaged)) or "No sample is damaged.")
    if damaged:
        raise CollocError(f"solve them again: colloc resume {shlex.quote(str(campaign))}")


@app.command("import", epilog="Example: colloc import study.toml runs.csv")
def import_(
    study: StudyName,
    table: Annotated[Path, typer.Argument(help="A CSV file with a row for each run.")],
    out: Out = None,
) -> None:
    """Make a campaign from runs made elsewhere."""
    from orchestrator.campaign.status import read_status
    from orchestrator.cli.display import print_status
    from orchestrator.driver.importing import import_runs
    from orchestrator.study.study import Study

    folder = import_runs(Study.load(study, solvable=False), table, out)
    print_status(folder, read_status(folder))


def _open(path: Path) -> "Folder":
    from orchestrator.campaign.campaign import Campaign

    return Campaign.open(path).folder


def _load(
    study: str, profile: str, samples: int | None, settings: list[str] | None
) -> tuple["Study", "Profile"]:
    from orchestrator.study.loading import parse_setting
    from orchestrator.study.profile import Profile
    from orchestrator.study.study import Study

    ours = dict(map(parse_setting, settings or ()))
    keys = [key for key in ours if key.startswith("profile.")]
    theirs = {key.removeprefix("profile."): ours.pop(key) for key in keys}
    if samples is not None:
        ours["samples"] = samples
    return Study.load(study, ours), Profile.load(profile, theirs)


def _detach(folder: "Folder", arguments: list[str]) -> None:
    from orchestrator.driver.detach import detach

    if holder := detach(folder, arguments):
        print(f"The driver is {holder}.\nDashboard: {holder.dashboard}")
    print(f"Follow it: colloc status {shlex.quote(str(folder.root))} --watch")


def _drive(study: "Study", profile: "Profile", out: Path | None, retry_failed: bool) -> None:
    from orchestrator.campaign.folder import Folder
    from orchestrator.cli.display import print_status, progress, say
    from orchestrator.driver import start
    from orchestrator.driver.cancel import open_attempts

    folder = Folder.of(study.name, out)
    try:
        with progress(folder):
            final = start.run(study, profile, out, retry_failed=retry_failed).status()
    except KeyboardInterrupt:
        path = shlex.quote(str(folder.root))
        say(f"Interrupted, with {len(open_attempts(folder))} jobs left queued or running.")
        say(f"Continue: colloc resume {path}\nStop the jobs: colloc cancel {path}")
        raise typer.Exit(130) from None
    print_status(folder, final)
    raise typer.Exit(0 if final.state == "complete" else 1)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a login node's locale may be ASCII
    try:
        app()
    except (CollocError, OSError) as error:
        print(f"colloc: {error}", file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, CollocError) else 1)


if __name__ == "__main__":
    main()
