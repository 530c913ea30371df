"""Writing CSV that a spreadsheet opens safely."""

import csv
import os
import re
from collections.abc import Iterable, Sequence
from itertools import chain

from volcfast._core.atomic import replacing

# What starts a formula in a spreadsheet or a comment in our reader, and the guard itself.
GUARDED_STARTS = ("=", "+", "-", "@", "#", "'")
_NUMBER = re.compile(r"[+-]?\d+\.?\d*([eE][+-]?\d+)?")


def write_table(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Replace `path` with UTF-8 CSV. None is a blank cell.

    Text that would be a live formula gets a leading apostrophe, which `read_table` removes.
    """
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows(
            [_guard(cell) if isinstance(cell, str) else cell for cell in row]
            for row in chain([header], rows)
        )


def _guard(cell: str) -> str:
    cell = cell.strip().replace("\r", "\n")
    return "'" + cell if cell.startswith(GUARDED_STARTS) and not _NUMBER.fullmatch(cell) else cell
