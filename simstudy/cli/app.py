"""The commands under one name. Each imports what it needs late, so that --help is quick."""

from typing import Annotated

import typer

from simstudy._version import __version__
from simstudy.cli import families, fits, studies
from simstudy.cli.common import OnceOnly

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
