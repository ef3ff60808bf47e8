"""The `simstudy` command. Commands import what they need late, so that --help is quick."""

import atexit
import gc
import os
import sys
import warnings
from typing import Annotated

import typer

from simstudy._version import __version__
from simstudy.cli import families, fits, studies
from simstudy.cli.common import OnceOnly, say
from simstudy.errors import InputError

app = typer.Typer(
    help="Monte Carlo studies of parameter estimators, and fits of real data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_STUDIES = (studies.init, studies.run, studies.rank, studies.report, studies.manuscript, studies.export)
for command in (*_STUDIES, fits.fit, families.describe, studies.schema):
    app.command(cls=OnceOnly)(command)
app.command("list", cls=OnceOnly)(families.list_)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"simstudy {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit with 2 for bad input, 1 where the system fails, and 130 on Ctrl-C."""
    gc.set_threshold(100_000)  # the default spends a fifth of start-up scanning freshly imported modules
    atexit.register(gc.freeze)  # and half a second scanning them at exit
    warnings.showwarning = lambda message, *_, **__: say(f"note: {message}")
    # Windows would write a redirected table in a code page that has no Greek.
    encoding = None if sys.stdout.isatty() or "PYTHONIOENCODING" in os.environ else "utf-8"
    sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="simstudy")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        say(f"error: {error}")
        sys.exit(1)
    except SystemExit as stop:
        if stop.code == 130:
            say("Stopped. A study goes on from here when the same command is run again.")
            os._exit(130)  # without waiting for worker threads, which may be deep in compiled code
        raise
