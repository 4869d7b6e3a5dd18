"""A titled table of text, which the terminal and the HTML report both draw."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Rows of formatted cells. With an empty ``header`` the rows are label and value.

    The terminal shows a long table's first rows only, so those that matter most come first.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
