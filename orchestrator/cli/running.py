"""The commands that start and stop campaigns."""

import gc
import importlib
import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli.arguments import (
    PROFILE,
    CampaignPath,
    Out,
    ProfileName,
    Samples,
    Settings,
    StudyName,
    load,
    open_folder,
)
from orchestrator.common.errors import InputError
from orchestrator.common.wording import counted

if TYPE_CHECKING:
    from orchestrator.campaign.fs.paths import Folder
    from orchestrator.study.profile import Profile
    from orchestrator.study.study import Study

app = typer.Typer()


@app.command(epilog="Example: colloc init bubble-force my-study")
def init(
    job: Annotated[str | None, typer.Argument()] = None,
    directory: Annotated[Path | None, typer.Argument()] = None,
) -> None:
    """Copy a bundled job, so that you can edit it. With no JOB, list the bundled jobs."""
    from orchestrator.study.bundled import bundled_jobs

    jobs = bundled_jobs()
    if job is None:
        for name, file in jobs.items():
            print(f"{name:16}{file.read_text().splitlines()[0].removeprefix('#')}")
        return
    if job not in jobs:
        raise InputError(f"{job} is not a bundled job. Use one of: {', '.join(jobs)}")
    target = directory or Path(job)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} is not an empty folder: name a new one")
    for file in filter(Path.is_file, jobs[job].parent.rglob("*")):
        if "__pycache__" in file.parts:  # pip compiles the jobs' Python files
            continue
        copy = target / file.relative_to(jobs[job].parent)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)  # This leaves out the modes, which may be read-only.
    print(f"Edit {target / 'study.toml'}, then: colloc run {shlex.quote(str(target))}")


@app.command(epilog="Example: colloc check bubble-force --profile slurm")
def check(
    study: StudyName,
    profile: ProfileName = "local",
    out: Out = None,
    samples: Samples = None,
    settings: Settings = None,
    trial: Annotated[
        bool, typer.Option("--trial", help="Try the GPUs, and solve once on each level.")
    ] = False,
) -> None:
    """Check a study before you run it.

    This shows the job script and the disk space that the campaign will need.
    """
    from orchestrator.cli.display import say
    from orchestrator.commands.check import describe_plan

    loaded_study, loaded_profile = load(study, profile, samples, settings)
    say(describe_plan(loaded_study, loaded_profile, out))
    if trial:
        from orchestrator.commands.gpu_check import try_gpus
        from orchestrator.commands.trial import run_trial, trial_folder

        for line in try_gpus(loaded_study, loaded_profile, out):
            say(line)
        folder = trial_folder(loaded_study, loaded_profile, out)
        path = shlex.quote(str(folder.root))
        say(f"Starting the trial. To follow it: colloc status {path}")
        if loaded_profile.scheduler != "local":
            say(
                "Its job goes on after Ctrl-C. Then repeat this command to wait for the job "
                f"again, or stop it: colloc cancel {path}"
            )
        say(run_trial(loaded_study, loaded_profile, folder))


@app.command(epilog="Example: colloc run bubble-force --samples 16 --set constants.grid=24")
def run(
    study: StudyName,
    profile: ProfileName = "local",
    out: Out = None,
    samples: Samples = None,
    settings: Settings = None,
) -> None:
    """Run a study in the foreground. An existing campaign of the same study continues."""
    gc.disable()  # Imports are quicker without it. `_drive` enables it again.
    _drive(*load(study, profile, samples, settings), out)


@app.command(epilog="Example: colloc submit my-study --profile slurm")
def submit(
    study: StudyName,
    profile: ProfileName = "local",
    out: Out = None,
    samples: Samples = None,
    settings: Settings = None,
) -> None:
    """Run a study in the background. The driver goes on after you log out."""
    from orchestrator.campaign.fs.paths import Folder
    from orchestrator.cli.display import say
    from orchestrator.driver.advice import advice_before_start

    loaded_study, _ = load(study, profile, samples, settings)
    folder = Folder.of(loaded_study.name, out)
    for line in advice_before_start(loaded_study, folder):  # The driver's own copy goes to its log.
        say(line)
    _detach(folder, ["run", *sys.argv[2:]])


@app.command(epilog="Example: colloc resume runs/bubble-force --samples 64")
def resume(
    campaign: CampaignPath,
    samples: Samples = None,
    profile: Annotated[str | None, PROFILE] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Try the failed samples again.")
    ] = False,
    solve_again: Annotated[
        bool,
        typer.Option("--solve-again", help="Solve again where a new output's files were not kept."),
    ] = False,
    detach: Annotated[
        bool, typer.Option("--detach", help="Run in the background, and survive logout.")
    ] = False,
) -> None:
    """Continue a campaign. This adopts its jobs, and applies the changes in its study file."""
    folder = open_folder(campaign)
    if detach:
        _detach(folder, [word for word in sys.argv[1:] if word != "--detach"])
        return

    from orchestrator.campaign.manifest import read_manifest
    from orchestrator.driver.run import study_to_resume
    from orchestrator.study.profile import Profile

    loaded_profile = Profile.load(profile) if profile else read_manifest(folder).profile
    _drive(
        study_to_resume(folder, samples, solve_again),
        loaded_profile,
        campaign,
        retry_failed=retry_failed,
        solve_again=solve_again,
    )


@app.command(epilog="Example: colloc cancel runs/bubble-force")
def cancel(campaign: CampaignPath) -> None:
    """Stop the driver and its jobs. The campaign can be resumed later."""
    from orchestrator.driver import cancel

    jobs = cancel.cancel(open_folder(campaign))
    print(f"Stopped, with {counted(jobs, 'job')} cancelled." if jobs else "Stopped.")


def _detach(folder: "Folder", arguments: list[str]) -> None:
    from orchestrator.driver.detach import detach
    from orchestrator.status.tables import directions

    if holder := detach(folder, arguments):
        print(f"The driver is {holder}.\n{directions(holder)}")
    print(f"Follow it: colloc status {shlex.quote(str(folder.root))} --watch")


def _drive(study: "Study", profile: "Profile", out: Path | None, **options: bool) -> None:
    from orchestrator.campaign.attempts.pending import open_attempts
    from orchestrator.campaign.fs.paths import Folder
    from orchestrator.cli.display import print_status, progress, say
    from orchestrator.driver.run import run as run_campaign

    folder = Folder.of(study.name, out)
    importlib.import_module("orchestrator.report.dashboard")
    # Dask's many small objects start the collector often. This keeps it from walking all modules.
    gc.freeze()
    gc.enable()
    try:
        with progress(folder):
            final = run_campaign(study, profile, out, **options).status()
    except KeyboardInterrupt:
        path = shlex.quote(str(folder.root))
        parts = folder, *folder.level_folders()
        jobs = {attempt.job_name for part in parts for attempt in open_attempts(part).values()}
        say(f"Interrupted, with {counted(len(jobs), 'job')} left queued or running.")
        say(f"Continue: colloc resume {path}\nStop the jobs: colloc cancel {path}")
        raise typer.Exit(130) from None
    print_status(final)
    raise typer.Exit(0 if final.state == "complete" else 1)
