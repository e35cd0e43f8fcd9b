"""The commands that inspect a campaign, change it without solving, or import one."""

import json
import shlex
import time
from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli.arguments import AsJson, CampaignPath, Out, StudyName, open_folder
from orchestrator.common.errors import CollocError, InputError

app = typer.Typer()


@app.command(epilog="Example: colloc status runs/bubble-force --json")
def status(
    campaign: CampaignPath,
    as_json: AsJson = False,
    watch: Annotated[bool, typer.Option("--watch", help="Follow until the driver ends.")] = False,
) -> None:
    """Show how far a campaign is. No driver is needed."""
    from orchestrator.campaign.fs.lock import live_holder
    from orchestrator.cli.display import print_status, progress, say
    from orchestrator.status.budget import advice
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
        sentences = {"remarks": warnings(current), "advice": advice(current)}
        print(json.dumps(current.to_json() | sentences))
    else:
        print_status(read_status(folder))


@app.command(epilog="Example: colloc logs runs/bubble-force 12")
def logs(campaign: CampaignPath, sample: Annotated[int | None, typer.Argument()] = None) -> None:
    """Print a sample's logs. With no SAMPLE, print the logs of the driver and the workers."""
    from orchestrator.cli.display import printable, say

    folder = open_folder(campaign)
    files = [folder.driver_log, folder.workers_log]
    if sample is not None:
        files = [folder.solver_log(sample), folder.job_log(sample)]
    if not any(map(Path.exists, files)):
        cause = "nothing has run yet" if sample is None else "that sample has not printed anything"
        raise InputError(f"there is no {files[0]}: {cause}")
    for file in filter(Path.exists, files):
        say(f"--- {file}")
        with file.open(errors="replace") as lines:
            for line in lines:  # `say` would take a minute for a long log
                print(printable(line.rstrip("\n")))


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
    from orchestrator.commands.analyze import analyze as analyze_again
    from orchestrator.status.status import read_status
    from orchestrator.study.loading import parse_setting

    folder = open_folder(campaign)
    damaged = analyze_again(folder, dict(map(parse_setting, settings or ())))
    print_status(read_status(folder))
    say("\n".join(map(str, damaged)) or "No sample is damaged.")
    if damaged:
        raise CollocError(f"read or solve them again: colloc resume {shlex.quote(str(campaign))}")


@app.command(epilog='Example: colloc exclude runs/pipe 5 --reason "stopped early"')
def exclude(
    campaign: CampaignPath,
    samples: Annotated[list[int], typer.Argument(help="The samples' numbers.")],
    reason: Annotated[str, typer.Option(help="Why, for the record and the report.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Include them again.")] = False,
) -> None:
    """Leave samples out of the statistics. Their results stay stored."""
    from orchestrator.cli.display import print_status
    from orchestrator.commands.exclude import exclude as exclude_samples
    from orchestrator.status.status import read_status

    folder = open_folder(campaign)
    exclude_samples(folder, samples, reason, undo)
    print_status(read_status(folder))


@app.command(epilog="Example: colloc clean runs/pipe")
def clean(campaign: CampaignPath) -> None:
    """Delete the kept solver files. Also delete the outputs that the study no longer has."""
    from orchestrator.commands.clean import clean as clean_folder
    from orchestrator.common.quantities import format_size
    from orchestrator.common.wording import counted, listed

    done = clean_folder(open_folder(campaign))
    print(f"Freed {format_size(done.freed)}: the kept files of {counted(done.samples, 'sample')}.")
    if done.samples:
        print("For these samples, a new or changed output now needs `resume --solve-again`.")
    if done.former_fields:
        fields = counted(done.former_fields, "field")
        print(f"Also deleted {fields} of outputs that were removed or changed.")
    if done.spared:
        print(f"Kept the files of samples {listed(done.spared)}, which still lack an output.")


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
        int | None, typer.Option(min=0, help="The line with the column names; 0 for none.")
    ] = None,
    skip: Annotated[
        list[str] | None, typer.Option(help="A line to leave out, by its number or first word.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
) -> None:
    """Make a campaign from runs that were made without colloc."""
    from orchestrator.cli.display import print_status, say
    from orchestrator.commands.importing import import_runs
    from orchestrator.readers.formats.tables.keys import from_flags
    from orchestrator.status.status import read_status
    from orchestrator.study.study import Study

    columns = {}
    for setting in column or ():
        name, has_heading, heading = setting.partition("=")
        if not has_heading:
            raise InputError(f"--column {setting}: write it as NAME=HEADING")
        columns[name.strip()] = heading.strip()
    loaded, keys = Study.load(study, solvable=False), from_flags(header, skip or (), decimal, sheet)
    print_status(read_status(import_runs(loaded, table, out, keys, columns, say)))
