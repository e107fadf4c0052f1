"""Plain-text tables."""

from collections.abc import Sequence


def format_table(rows: Sequence[Sequence[str]], *, numbers_from: int | None = None, indent: int = 0) -> str:
    """Line up rows of text in columns: flush left, and flush right from the column `numbers_from` on."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    left = len(widths) if numbers_from is None else numbers_from
    formats = [f"{'<' if index < left else '>'}{width}" for index, width in enumerate(widths)]
    return "\n".join((" " * indent + "  ".join(map(format, row, formats))).rstrip() for row in rows)
