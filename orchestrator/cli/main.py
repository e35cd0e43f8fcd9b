"""The `colloc` command. Each command imports what it needs, so that --help is quick."""

import io
import os
import sys
from typing import Annotated

import typer

from orchestrator.cli import results, review, running
from orchestrator.common.errors import CollocError, InputError
from orchestrator.version import __version__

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
app.add_typer(review.app)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"colloc {__version__}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_print_version, is_eager=True, help="Show the version."
)


@app.callback()
def _options(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def main() -> None:
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        # With this encoding Python can open only ASCII file names. UTF-8 mode opens all of them.
        os.execve(sys.executable, sys.orig_argv, {**os.environ, "PYTHONUTF8": "1"})
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the locale may lack a character
    try:
        app()
    except (CollocError, OSError) as error:
        print(f"colloc: {error}", file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, CollocError) else 1)
    except UnicodeEncodeError as error:
        problem = f"this locale's encoding, {error.encoding}, cannot hold {error.object!r}"
        print(f"colloc: {problem}. Use a UTF-8 locale, or export PYTHONUTF8=1", file=sys.stderr)
        sys.exit(InputError.exit_code)


if __name__ == "__main__":
    main()
