"""The `colloc` command. Each command imports what it needs, so that --help is quick."""

import io
import sys

import typer

from orchestrator.cli import results, running
from orchestrator.errors import CollocError

app = typer.Typer(
    help="Uncertainty quantification for expensive solvers.",
    epilog="Example: colloc run bubble-force --samples 16",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(running.app)
app.add_typer(results.app)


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
