"""Tables for the terminal."""

from collections.abc import Iterable, Sequence


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns: the first to the left, the others to the right. None is a dash."""
    lines = [header, *(["-" if cell is None else str(cell) for cell in row] for row in rows)]
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join(
        "  ".join([line[0].ljust(first), *map(str.rjust, line[1:], others)]) for line in lines
    )


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 event, 2 events."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
