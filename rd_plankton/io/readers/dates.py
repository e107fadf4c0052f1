"""Dates as people write them, and their days in the models' year of 365."""

import calendar
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from rd_plankton.coordinates.time_series import YEAR
from rd_plankton.errors import InputError

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:[ T_,]+|^)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?\s*(?:Z|UTC|GMT|[-+]\d\d:?(?:\d\d)?)?$",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)


def month_number(word: str) -> int:
    """Return 1 to 12 for the English name of a month, whole or cut short, and 0 for any other word."""
    start = word.lower().rstrip(".")
    return next(
        (n for n, name in enumerate(_MONTHS.split(), 1) if len(start) > 2 and name.startswith(start)), 0
    )


def looks_like_date(cell: str) -> bool:
    """Say whether a cell is written as a date, be it a possible one or not."""
    text = _CLOCK.sub("", cell)
    return bool(_NUMERIC.fullmatch(text)) or _with_month_name(text) is not None


def parse_dates(cells: Sequence[str], labels: Sequence[str], order: str | None) -> list[datetime]:
    """Return the moments that `cells` name. `labels` say where each cell is, for messages."""
    order = order or _order(cells)
    moments = []
    for cell, label in zip(cells, labels, strict=True):
        try:
            moments.append(_parse(cell, order))
        except (ValueError, OverflowError):
            taken = f" with the {order.replace('-', ' ')}" if order else ""
            raise InputError(
                f'{label}: "{cell[:40]}" is not a date{taken}. Write it as 2024-03-15.'
            ) from None
    return moments


def model_day(moment: datetime, first_year: int) -> float:
    """Count days from 1 January of `first_year`. 28 and 29 February share a day, so no season drifts."""
    day = (moment - datetime(moment.year, 1, 1)) / timedelta(days=1)
    if calendar.isleap(moment.year) and day > 58:
        day -= min(day - 58, 2) / 2
    return (moment.year - first_year) * YEAR + day


def _order(cells: Sequence[str]) -> str | None:
    """Work out whether days or months come first, from any date that can be read only one way."""
    dates = [_NUMERIC.fullmatch(_CLOCK.sub("", cell)) for cell in cells]
    unsure = [date for date in dates if date and len(date[1]) <= 2]
    if not unsure:
        return None
    if any(int(date[1]) > 31 for date in unsure):
        raise InputError(f'"{unsure[0][0]}" seems to start with a two-digit year. Write dates as 2024-03-15.')
    if any(int(date[1]) > 12 for date in unsure):
        return "day-first"
    if any(int(date[3]) > 12 for date in unsure):
        return "month-first"
    # Dates written with points have the day first.
    doubtful = [date for date in unsure if date[2] != "." and int(date[1]) != int(date[3])]
    if doubtful:
        raise InputError(
            f'"{doubtful[0][0]}" could have the day or the month first, and no other date settles it. '
            'Add date_order = "day-first" or date_order = "month-first".'
        )
    return "day-first"


def _parse(cell: str, order: str | None) -> datetime:
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        return _SPREADSHEET_DAY_ZERO + timedelta(days=float(cell.replace(",", ".")))
    if re.fullmatch(r"\d{8}(T\d{4,6}Z?)?", cell):
        return datetime.fromisoformat(cell).replace(tzinfo=None)
    text = _CLOCK.sub("", cell)
    if numeric := _NUMERIC.fullmatch(text):
        first, second, third = int(numeric[1]), int(numeric[3]), int(numeric[4])
        if len(numeric[1]) > 2:
            date = first, second, third
        else:
            date = (third, first, second) if order == "month-first" else (third, second, first)
    elif named := _with_month_name(text):
        date = named
    else:
        raise ValueError(cell)
    year = date[0] if date[0] > 99 else date[0] + (1900 if date[0] > 68 else 2000)
    return datetime(year, date[1], date[2]) + _time_of_day(cell)


def _with_month_name(text: str) -> tuple[int, int, int] | None:
    """Return the year, month and day of ``15 Mar 2024``, ``March 15th, 2024`` or ``15-Mar-24``."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d{1,4}", text)
    if len(words) != 1 or len(numbers) != 2 or not month_number(words[0]):
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return int(year), month_number(words[0]), int(day)


def _time_of_day(cell: str) -> timedelta:
    clock = _CLOCK.search(cell)
    if clock is None:
        return timedelta()
    hour, minute = int(clock[1]), int(clock[2])
    if hour > 24 or minute > 59:
        raise ValueError(cell)
    if clock[4]:
        hour = hour % 12 + (12 if clock[4].upper() == "PM" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=float((clock[3] or "0").replace(",", ".")))
