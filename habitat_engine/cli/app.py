"""The command's root, and what its subcommands share: printing and progress."""

import signal
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from habitat_engine import __version__
from habitat_engine.cli.out_of_memory import advice, is_out_of_memory
from habitat_engine.messages import Advance, InputError, StudyWarning, progress_bar

GROUPS = {
    "From logbook to assessment": (
        *("demo", "init", "inspect", "fit", "compare", "sensitivity", "predict", "run", "export"),
    ),
    "Maps and reports": ("habitat", "report"),
    "Observer data": ("fit-depth", "compare-depth", "compare-periods", "fit-soak", "fit-bait"),
    "Line simulation": ("line", "line-density"),
    "Your computer": ("check-gpu",),
}


class _Grouped(TyperGroup):
    """Lists the commands under `GROUPS`, and wraps descriptions that Typer would cut short."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, names in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(n.ljust(width), self.commands[n].help) for n in names])


app = typer.Typer(
    cls=_Grouped,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Turn longline catch and effort into a habitat-standardized abundance index."""


@contextmanager
def talking() -> Iterator[None]:
    """Run a command's work: show progress, then print its warnings, or its error, plainly."""
    token = progress_bar.set(_bar)
    try:
        with _tidy_on_termination(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StudyWarning)
            yield
    except Exception as error:
        short = is_out_of_memory(error)
        if not (short or isinstance(error, InputError)):
            raise
        typer.echo(f"Error: {advice() if short else error}", err=True)
        raise typer.Exit(1) from None
    finally:
        progress_bar.reset(token)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        typer.echo(f"Warning: {message}", err=True)


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """Let SIGTERM, as from a batch system, remove scratch files and workers as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def say(lines: Iterable[str]) -> None:
    """Print lines of a summary."""
    typer.echo("\n".join(lines))


@contextmanager
def _bar(label: str, total: int) -> Iterator[Advance]:
    if not sys.stderr.isatty():
        yield lambda _steps: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda steps: bar.advance(task, steps)
