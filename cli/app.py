"""The `strandcal` command. Commands import their layer when they run, so `--help` is quick."""

import io
import sys
import warnings
from importlib import import_module
from typing import Any

import typer

from .terminal import note

# Command name to the module of this package that defines it, in the order of `--help`.
_COMMANDS = {
    "demo": "assessment",
    "example": "examples",
    "fit": "fitting",
    "update": "fitting",
    "check": "checking",
    "compare": "checking",
    "predict": "prediction",
    "export": "prediction",
    "design": "design",
    "assess": "assessment",
    "batch": "inventory",
}

app = typer.Typer(
    help="From lab tests of corroded strands to the reliability index β(t) of a girder.",
    epilog="Exit status: 0 done, 2 bad input, 3 a result that cannot be trusted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _group() -> None:
    pass


for _name, _module in _COMMANDS.items():
    app.command(_name)(getattr(import_module(f".{_module}", __package__), _name))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(f"warning: {message}")


def run(arguments: list[str] | None = None) -> int:
    """Run one command and return its exit status."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.filterwarnings("default", category=UserWarning)
        try:
            app(arguments, prog_name="strandcal")
        except SystemExit as stop:
            return int(stop.code or 0)
        except Exception as error:
            from ..common.errors import StrandcalError, UntrustedError

            if not isinstance(error, StrandcalError):
                raise
            note(f"error: {error}")
            return 3 if isinstance(error, UntrustedError) else 2
    return 0


def main() -> None:
    """The console script."""
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows has a code page without β or σ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.exit(run())
