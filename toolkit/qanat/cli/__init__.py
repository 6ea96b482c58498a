"""The `qanat` command: arguments, progress and exit codes.

Commands import what they need when they run, so that `qanat --help` answers at once.
"""

import gc
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from qanat import __version__
from qanat.cli import (
    canal,
    check,
    compare,
    design,
    example,
    import_layers,
    run,
    simulate,
    verify,
    whatif,
)
from qanat.core.errors import EngineError, InputError, QanatWarning

__all__ = ["main"]

app = typer.Typer(
    help="Least-cost design of water systems, verified in EPANET and SWMM.",
    epilog="Exit status: 0 done and valid, 2 bad input, 3 no valid design found.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(design.design)
app.command()(run.run)
app.command()(verify.verify)
app.command()(whatif.whatif)
app.command()(canal.canal)
app.command()(compare.compare)
app.command()(check.check)
app.command()(simulate.simulate)
app.command("import")(import_layers.import_layers)
app.command()(example.example)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"qanat {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    label = "notice" if issubclass(category, QanatWarning) else category.__name__
    print(f"{label}: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    # An id in a script that the console lacks must not end a finished run with a traceback.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # At Python's own 700 objects, the collector takes a sixth of start-up and of the report.
    gc.set_threshold(100_000)
    try:
        with warnings.catch_warnings():  # noqa: TID251  (the command owns its process)
            warnings.showwarning = _show_warning
            app(arguments, prog_name="qanat")
    except (InputError, EngineError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
