"""The terminal: messages, tables, and Ctrl-C."""

import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from bandstore.quantities import formatted

MOST_ROWS = 125


@contextmanager
def interruptible() -> Iterator[None]:
    """Python sees Ctrl-C only when a solver returns, so let the system end the process instead."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def say(message: str) -> None:
    """Write to standard error."""
    print(_printable(message), file=sys.stderr)


def _printable(text: str) -> str:
    """Names come from users' files: their control characters must not reach the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def show(parts: Sequence[str | pd.DataFrame]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # A narrow terminal wraps long lines; Rich would cut digits off instead.
    console = Console(width=1000, highlight=False)
    for part in parts:
        if isinstance(part, str):
            console.print(Text(_printable(part)), soft_wrap=True)
            continue
        cells = formatted(part.head(MOST_ROWS))
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1), show_edge=False)
        for label, column in zip(cells, part, strict=True):
            words = part[column].dtype.kind not in "iuf" and not re.match("value|result", column)
            stacked = re.sub(r" (?![^(]*\))", "\n", _printable(label), count=2)
            table.add_column(Text(stacked), justify="left" if words else "right")
        for row in cells.to_numpy():
            table.add_row(*(Text(_printable(cell)) for cell in row))
        console.print(table, "", sep="")
        if len(part) > MOST_ROWS:
            console.print(f"Only the first {MOST_ROWS} of {len(part):,} rows: use --out or --json.")
