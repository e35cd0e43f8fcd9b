"""The commands that show results and answer questions about them. None runs the solver."""

import os
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli.arguments import CampaignPath, open_folder
from orchestrator.common.errors import InputError

if TYPE_CHECKING:
    pass

app = typer.Typer()
_EXTENSIONS = ".vtr, .vts or .vtu for ParaView, .nc or .csv"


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
    file: Annotated[Path, typer.Argument(help=_EXTENSIONS)],
) -> None:
    """Write the statistics for ParaView, as NetCDF or as CSV."""
    from orchestrator.api import Campaign
    from orchestrator.report.export import export as write

    opened = Campaign.open(campaign)
    _check_writable(file)
    for path in write(opened, file):
        print(f"Wrote {path}")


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


def _check_writable(file: Path) -> None:
    if file.is_dir() or not os.access(file.parent, os.W_OK):
        raise InputError(f"{file} cannot be written: name a file in a folder that you can write to")
