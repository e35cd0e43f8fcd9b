"""The commands that show results and answer questions about them. None runs the solver."""

import json
import math
import os
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli.arguments import AsJson, CampaignPath, open_folder
from orchestrator.common.errors import InputError

if TYPE_CHECKING:
    from orchestrator.collocation.parameters.distributions import Value
    from orchestrator.report.writers.written import Written
    from orchestrator.study.study import Study

app = typer.Typer()
Outputs = Annotated[
    list[str] | None,
    typer.Option("--output", metavar="NAME", help="Write only this output. May be repeated."),
]
_EXTENSIONS = ".vtr, .vts or .vtu for ParaView, .nc or .csv"


@app.command(epilog="Example: colloc report runs/bubble-force --out report.html")
def report(
    campaign: CampaignPath,
    out: Annotated[Path | None, typer.Option(help="By default CAMPAIGN/report.html.")] = None,
) -> None:
    """Write a report as one HTML file. It works offline. The campaign may be unfinished."""
    from orchestrator.api import Campaign
    from orchestrator.report.document import write_report

    opened, file = Campaign.open(campaign), out or campaign / "report.html"
    _check_writable(file)
    write_report(opened, file)
    print(f"Report: {file.absolute()}")


@app.command(epilog="Example: colloc export runs/bubble-force mean.vtr --output velocity")
def export(
    campaign: CampaignPath,
    file: Annotated[Path, typer.Argument(help=_EXTENSIONS)],
    outputs: Outputs = None,
) -> None:
    """Write the statistics for ParaView, as NetCDF or as CSV."""
    from orchestrator.api import Campaign
    from orchestrator.report.export import export_statistics

    opened = Campaign.open(campaign)
    _check_writable(file)
    _print_written(export_statistics(opened, file, outputs))


@app.command(epilog="Example: colloc dashboard runs/bubble-force")
def dashboard(
    campaign: CampaignPath,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8787,
) -> None:
    """Serve the Campaign page until Ctrl-C. No driver is needed."""
    from orchestrator.cli.display import say
    from orchestrator.report.server import serving
    from orchestrator.status.tables import own_directions

    with serving(open_folder(campaign), port) as address:
        say(f"{own_directions(address)}\nPress Ctrl-C to stop.")
        try:
            threading.Event().wait()
        except KeyboardInterrupt:
            return


@app.command(
    epilog="Example: colloc predict runs/bubble-force --at y1=0.5 y2=-1 --out flow.vtr",
    context_settings={"allow_extra_args": True},  # so that one --at can take several values
)
def predict(
    context: typer.Context,
    campaign: CampaignPath,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE...", help="Other parameters take their medians."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help=_EXTENSIONS)] = None,
    outputs: Outputs = None,
    as_json: AsJson = False,
) -> None:
    """Predict the outputs at given parameter values. Each comes with its error."""
    from orchestrator.api import Campaign
    from orchestrator.cli.display import print_table, say
    from orchestrator.report.export import check_extension, export_prediction
    from orchestrator.status import review_tables

    opened = Campaign.open(campaign)
    values = _parse_values(opened.study, [*(at or ()), *context.args])
    if out:
        _check_writable(out)
        check_extension(out)
    prediction = opened.predict(values, error=True)  # it logs its warnings to standard error
    written = export_prediction(prediction, out, outputs) if out else []
    if as_json:
        print(json.dumps(review_tables.prediction_json(prediction)))
        return
    say(review_tables.prediction_title(prediction, values))
    print_table(review_tables.PREDICTION_HEADER, review_tables.prediction_rows(prediction))
    say("\n".join(prediction.attrs["notes"]))
    _print_written(written)


@app.command(epilog="Example: colloc compare runs/old-wing runs/new-wing --out wings.html")
def compare(
    first: CampaignPath,
    second: Annotated[Path, typer.Argument(help="The other design's campaign.")],
    out: Annotated[Path | None, typer.Option(help=f".html, {_EXTENSIONS}")] = None,
    outputs: Outputs = None,
    as_json: AsJson = False,
) -> None:
    """Compare two designs. They have the same uncertain inputs. The result is SECOND - FIRST."""
    from orchestrator.api import Campaign
    from orchestrator.cli.display import print_table, say
    from orchestrator.report.export import check_extension, export_comparison
    from orchestrator.status import review_tables

    campaigns = Campaign.open(first), Campaign.open(second)
    if out:
        _check_writable(out)
        check_extension(out, also=[".html"])
    comparison = campaigns[0].compare(campaigns[1])
    written = export_comparison(comparison, out, outputs) if out else []
    warnings = comparison.attrs["warnings"]
    if as_json:
        print(json.dumps(review_tables.comparison_json(comparison)))
        for warning in warnings:
            typer.echo(warning, err=True)
        return
    say("The difference is {1} minus {0}:".format(*comparison.attrs["designs"]))
    print_table(review_tables.COMPARISON_HEADER, review_tables.comparison_rows(comparison))
    say("\n".join([*review_tables.comparison_conclusions(comparison), *warnings]))
    _print_written(written)


def _parse_values(study: "Study", settings: Iterable[str]) -> dict[str, "Value"]:
    """A value is a number, unless it is one of the words that a discrete parameter can take."""
    values: dict[str, Value] = {}
    for setting in settings:
        name, has_value, text = (part.strip() for part in setting.partition("="))
        if not has_value:
            raise InputError(f"--at {setting}: write it as NAME=VALUE")
        if name in values:
            raise InputError(f"--at gives {name} twice")
        values[name] = text
        if name in study.parameters and text not in getattr(study.parameters[name], "values", ()):
            if (number := _finite_number(text)) is not None:
                values[name] = number
            elif not study.parameters[name].has_atoms:
                raise InputError(f"--at {setting}: write a number, such as 0.5")
    return values


def _finite_number(text: str) -> float | None:
    try:
        return number if math.isfinite(number := float(text)) else None
    except ValueError:
        return None


def _print_written(files: Iterable["Written"]) -> None:
    for written in files:
        print(f"Wrote {written.path}\n  {written.contents}")


def _check_writable(file: Path) -> None:
    if file.is_dir() or not os.access(file.parent, os.W_OK):
        raise InputError(f"{file} cannot be written: name a file in a folder that you can write to")
