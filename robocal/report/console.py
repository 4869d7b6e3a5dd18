"""The terminal's two streams: results on one, progress and messages on the other."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.text import Text

# Control characters could move the cursor or retitle the window; lone surrogates cannot be encoded.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# In a log file, a long step shows that it is alive this often.
_LOG_SECONDS = 10.0

# A pipe or a log file has no edge at which to fold a table.
_UNLIMITED = 1000


def _console(stderr: bool) -> Console:
    console = Console(stderr=stderr, highlight=False)
    if not console.is_terminal:
        console.width = _UNLIMITED
    return console


results, messages = _console(stderr=False), _console(stderr=True)


def printable(text: str) -> str:
    """``text`` with the characters that a terminal, CSV or XML cannot hold replaced."""
    return _UNPRINTABLE.sub("\ufffd", text)


def literal(text: str, style: str = "") -> Text:
    """Text to be shown as it is, never as markup."""
    return Text(printable(text), style=style)


def nearby(text: str) -> str:
    """``text`` with the paths below the working directory made relative."""
    here = os.path.join(os.getcwd(), "")  # noqa: PTH109, PTH118
    return text if len(here) <= 1 else re.sub(rf"(?<![\w./\\-]){re.escape(here)}", "", text)


def show_paragraph(console: Console, text: Text) -> None:
    """Indented text, wrapped to the terminal."""
    for line in text.wrap(console, console.width - 2):
        line.rstrip()
        console.print(Text("  ") + line, soft_wrap=True)


def show_error(message: str) -> None:
    """One unbroken line for each problem, so that paths can be copied and logs searched."""
    messages.print(Text("error: ", "bold red") + literal(nearby(message)), soft_wrap=True)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        messages.print(literal(nearby(record.getMessage()), "dim"), soft_wrap=True)


def show_log() -> None:
    """Show robocal's notices, such as that of the first compilation."""
    logger = logging.getLogger("robocal")
    logger.setLevel(logging.INFO)
    if not any(isinstance(handler, _LogHandler) for handler in logger.handlers):
        logger.addHandler(_LogHandler())
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page lacks σ, and users' scripts
            stream.reconfigure(errors="replace")


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int | None], None]]:
    """A function of a label, the steps done and their total, which draws a bar for each label."""
    if not messages.is_terminal:
        yield _progress_lines()
        return
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bars: dict[str, TaskID] = {}
    with Progress(*columns, console=messages, transient=True, redirect_stdout=False) as display:

        def update(label: str, done: int, total: int | None) -> None:
            if label not in bars:
                bars[label] = display.add_task(label, total=total)
            display.update(bars[label], completed=done)

        yield update


def _progress_lines() -> Callable[[str, int, int | None], None]:
    last = monotonic()

    def update(label: str, done: int, total: int | None) -> None:
        nonlocal last
        if monotonic() - last >= _LOG_SECONDS:
            last = monotonic()
            messages.print(literal(f"{label}: {done}" + (f" of {total}" if total else "")))

    return update
