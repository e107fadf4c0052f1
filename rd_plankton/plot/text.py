"""Measuring and fitting text, in pixels, and the words on a movie's clock."""

from functools import lru_cache
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import font_manager, ft2font
from PIL import ImageFont

from rd_plankton.coordinates.calendar import Calendar
from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import warn

FAMILY = "DejaVu Sans"
LINE_HEIGHT = 1.25

_MONTHS = "January February March April May June July August September October November December"


@lru_cache(maxsize=64)
def font(size: float, bold: bool = False) -> ImageFont.FreeTypeFont:
    """Load the type that comes with matplotlib, so that a movie looks the same on every machine."""
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", name), max(size, 1.0))


def width_of(text: str, size: float, bold: bool = False) -> float:
    """Measure the longest line of a text. Chinese, Japanese and Korean characters are square."""
    return max(
        size * (font(100, bold).getlength(line) / 100 + 0.4 * sum(letter >= "\u2e80" for letter in line))
        for line in text.split("\n")
    )


def fitted(text: str, size: float, width: float, lines: int, bold: bool = False) -> tuple[str, float]:
    """Break a text at spaces, and shrink it if need be, until it fits a width in so many lines."""
    lines = max(lines, text.count("\n") + 1)
    broken = _broken(text, width / size, bold)
    while size > 2 and (len(broken) > lines or width_of("\n".join(broken), size, bold) > width):
        size *= 0.95
        broken = _broken(text, width / size, bold)
    # Lines of like length look better than a long one with a lone word under it.
    for share in (0.9, 0.8, 0.7, 0.6):
        if len(narrower := _broken(text, share * width / size, bold)) == len(broken):
            broken = narrower
    return "\n".join(broken), size


def _broken(text: str, ems: float, bold: bool) -> list[str]:
    lines: list[str] = []
    for paragraph in text.split("\n"):
        first, *words = paragraph.split(" ")
        lines.append(first)
        for word in words:
            if width_of(f"{lines[-1]} {word}", 1, bold) <= ems:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
    return lines


def families_for(text: str) -> list[str]:
    """Name our type, and then installed fonts for any characters that it lacks."""
    missing = {ord(letter) for letter in text if letter.isprintable()} - _characters(str(font(100).path))
    families = [FAMILY]
    for entry in font_manager.fontManager.ttflist:
        if not missing:
            break
        if not entry.name.startswith("Last Resort") and (found := missing & _characters(entry.fname)):
            families.append(entry.name)
            missing -= found
    if missing:
        warn(f"No installed font has {''.join(map(chr, sorted(missing)))}, which will show as boxes.")
    return families


def _characters(path: str) -> set[int]:
    try:
        return set(ft2font.FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return set()


def day_decimals(days: Array) -> int:
    """Count the decimals that tell each frame's day from the next."""
    for decimals in range(4):
        if np.allclose(days, np.round(days, decimals), rtol=0, atol=1e-9):
            return decimals
    steps = np.diff(np.unique(days))
    return max(1, 1 - int(np.floor(np.log10(np.median(steps))))) if steps.size else 2


def date_caption(day: float, calendar: Calendar) -> str:
    """Name a day's date, or only its month and its year of the run if the calendar has no start date."""
    year, month, day_of_month = map(int, calendar.label(day).split("-"))
    name = _MONTHS.split()[month - 1]
    return f"{day_of_month} {name} {year}" if calendar.start else f"{name}, year {year}"
