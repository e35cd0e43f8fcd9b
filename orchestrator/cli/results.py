"""The commands that read campaigns and compute from them."""

import json
import os
import shlex
import time
from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli.arguments import CampaignPath, Out, StudyName, open_folder
from orchestrator.common.errors import CollocError, InputError

app = typer.Typer()


@app.command(epilog="Example: colloc status runs/bubble-force --json")
def status(
    campaign: CampaignPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Follow until the driver ends.")] = False,
) -> None:
    """Show how far a campaign is. No driver is needed."""
    from orchestrator.campaign.fs.lock import live_holder
    from orchestrator.cli.display import print_status, progress, say
    from orchestrator.status.status import read_status
    from orchestrator.status.tables import directions
    from orchestrator.status.warnings import warnings

    folder = open_folder(campaign)
    if watch and as_json:
        raise InputError("give --json or --watch, not both")
    if watch and (driver := live_holder(folder)):
        say(directions(driver))
        with progress(folder):
            while live_holder(folder):
                time.sleep(1)
    if as_json:
        current = read_status(folder)
        print(json.dumps({**current.to_json(), "remarks": warnings(current)}))
    else:
        print_status(read_status(folder))


@app.command(epilog="Example: colloc logs runs/bubble-force 12")
def logs(campaign: CampaignPath, sample: Annotated[int | None, typer.Argument()] = None) -> None:
    """Print a sample's solver and job logs or, with no SAMPLE, the driver's and the workers'."""
    from orchestrator.cli.display import say

    folder = open_folder(campaign)
    files = [folder.driver_log, folder.workers_log]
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
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            help="method.KEY=value, parameters.NAME.KEY=value, or outputs.NAME.quantiles=[0.95].",
        ),
    ] = None,
) -> None:
    """Compute the statistics again, with no solver run."""
    from orchestrator.cli.display import print_status, say
    from orchestrator.commands import offline
    from orchestrator.status.status import read_status
    from orchestrator.study.loading import parse_setting

    folder = open_folder(campaign)
    damaged = offline.analyze(folder, dict(map(parse_setting, settings or ())))
    print_status(read_status(folder))
    say("\n".join(map(str, damaged)) or "No sample is damaged.")
    if damaged:
        raise CollocError(f"read or solve them again: colloc resume {shlex.quote(str(campaign))}")


@app.command(epilog='Example: colloc exclude runs/pipe 5 --reason "stopped early"')
def exclude(
    campaign: CampaignPath,
    samples: Annotated[list[int], typer.Argument(help="The samples' numbers.")],
    reason: Annotated[str, typer.Option(help="Why, for the record and the report.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Count them in again.")] = False,
) -> None:
    """Leave samples out of the statistics. Their results stay stored."""
    from orchestrator.cli.display import print_status
    from orchestrator.commands import offline
    from orchestrator.status.status import read_status

    folder = open_folder(campaign)
    offline.exclude(folder, samples, reason, undo)
    print_status(read_status(folder))


@app.command(epilog="Example: colloc clean runs/pipe")
def clean(campaign: CampaignPath) -> None:
    """Delete the kept solver files, and former outputs. The study's outputs stay."""
    from orchestrator.commands import offline
    from orchestrator.common.quantities import format_size
    from orchestrator.status.warnings import listed

    done = offline.clean(open_folder(campaign))
    print(f"Freed {format_size(done.freed)}: the kept files of {done.samples} samples.")
    if done.samples:
        print("For these, a new or corrected output now takes a solve (resume --solve-again).")
    if done.former_fields:
        print(f"Also deleted {done.former_fields} fields of outputs that were removed or changed.")
    if done.spared:
        print(f"Kept those of samples {listed(done.spared)}, which still lack an output.")


@app.command("import", epilog="Example: colloc import study.toml runs.csv")
def import_(
    study: StudyName,
    table: Annotated[Path, typer.Argument(help="A table or workbook with a row for each run.")],
    out: Out = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADING", help="The column of a parameter or an output."),
    ] = None,
    header: Annotated[
        int | None, typer.Option(min=0, help="The line of the names; 0 for none.")
    ] = None,
    skip: Annotated[
        list[str] | None, typer.Option(help="A line to leave out, by its number or first word.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
) -> None:
    """Make a campaign from runs made elsewhere."""
    from orchestrator.cli.display import print_status, say
    from orchestrator.commands.importing import import_runs
    from orchestrator.readers.formats.tables.advice import with_flags
    from orchestrator.readers.formats.tables.keys import from_flags
    from orchestrator.status.status import read_status
    from orchestrator.study.study import Study

    if bare := [each for each in column or () if "=" not in each]:
        raise InputError(f"--column {bare[0]}: write it as NAME=HEADING")
    columns = {k.strip(): v.strip() for k, v in (each.split("=", 1) for each in column or ())}
    loaded, keys = Study.load(study, solvable=False), from_flags(header, skip or (), decimal, sheet)
    try:
        folder = import_runs(loaded, table, out, keys, columns, lambda line: say(with_flags(line)))
    except InputError as error:
        raise InputError(with_flags(str(error))) from None
    print_status(read_status(folder))


@app.command(epilog="Example: colloc report runs/bubble-force --out report.html")
def report(
    campaign: CampaignPath,
    out: Annotated[Path | None, typer.Option(help="By default CAMPAIGN/report.html.")] = None,
) -> None:
    """Write one HTML file that works offline, also for an unfinished campaign."""
    from orchestrator.api import Campaign
    from orchestrator.report.document import write_report

    opened, file = Campaign.open(campaign), out or campaign / "report.html"
    _check_writable(file)
    write_report(opened, file)
    print(f"Report: {file.absolute()}")


@app.command(epilog="Example: colloc export runs/bubble-force mean.vtr")
def export(
    campaign: CampaignPath,
    file: Annotated[Path, typer.Argument(help=".vtr, .vts or .vtu for ParaView, .nc or .csv")],
) -> None:
    """Write the statistics for ParaView or as NetCDF, or the points and weights as CSV."""
    from orchestrator.api import Campaign
    from orchestrator.report import export

    opened = Campaign.open(campaign)
    _check_writable(file)
    for written in export.export(opened, file):
        print(f"Wrote {written}")


def _check_writable(file: Path) -> None:
    if file.is_dir() or not os.access(file.parent, os.W_OK):
        raise InputError(f"{file} cannot be written: name a file in a folder that you can write to")
