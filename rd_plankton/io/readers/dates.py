"""Dates as people write them."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache

from rd_plankton.errors import InputError

# English, German, French, Spanish, Italian, Portuguese and Dutch, as spreadsheets write them.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari jänner",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_CLOCK = re.compile(
    r"(?:[ T_,:-]{1,3}|^)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AP]\.?M\.?)? ?"
    r"(?:Z|[A-Z]{2,3}T|UTC)?(?:[-+]\d\d?:?(?:\d\d)?)?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(
    r"((?:1[89]|2[01])\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T_ ]?([0-2]\d)([0-5]\d)?([0-5]\d)?Z?)?"
)
_YEAR_AND_MONTH = re.compile(r"((?:1[89]|2[01])\d\d)[-/](0?[1-9]|1[0-2])")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_HALF_OF_DAY = re.compile(r"(오전|午前|上午|오후|午後|下午) ?([\d:]+)$")
_YEAR_LAST = re.compile(r" (\d\d:\d\d:\d\d)(?: [A-Z]{3,4})? (\d{4})$")
_UNIX_TIME = re.compile(r"(1[0-7]\d{8})(\d{3}|\.\d+)?")
_LONGEST = 60
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)


@lru_cache(maxsize=256)
def month_number(word: str) -> int:
    """Return 1 to 12 for the name of a month, whole or cut short, and 0 for any other word."""
    start = word.lower().rstrip(".")
    months = [n for n, names in enumerate(_MONTHS, 1) if f" {start}" in f" {names}"]
    return months[0] if len(start) > 2 and start.isalpha() and len(months) == 1 else 0


def looks_like_date(cell: str) -> bool:
    """Say whether a cell is written as a date, be it a possible one or not."""
    if len(cell) > _LONGEST:
        return False
    text = _CLOCK.sub("", _western(cell))
    return bool(_NUMERIC.fullmatch(text) or _YEAR_AND_MONTH.fullmatch(text) or _with_month_name(text))


def is_compact_date(cell: str) -> bool:
    """Say whether a cell is a date without separators, such as 20240315 or 202403151200."""
    return bool(_COMPACT.fullmatch(cell))


def is_serial_date(cell: str) -> bool:
    """Say whether a cell is a spreadsheet's number for a day from 1982 to 2036, or a Unix time."""
    return bool(re.fullmatch(r"[34]\d{4}([.,]\d+)?", cell) or _UNIX_TIME.fullmatch(cell))


def is_clock(cell: str) -> bool:
    """Say whether a cell is a time of day alone."""
    return bool(_CLOCK.fullmatch(_western(cell)))


def parse_dates(cells: Sequence[str], labels: Sequence[str], order: str | None) -> list[datetime]:
    """Return the moments that `cells` name. `labels` say where each cell is, for messages."""
    cells = [_western(cell[:_LONGEST]) for cell in cells]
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


def _western(cell: str) -> str:
    """Rewrite C's ``ctime``, 2024年3月15日, and the words for morning and afternoon that go before a time."""
    if cell.isascii():
        return _YEAR_LAST.sub(r" \2 \1", cell)
    cell = _EAST_ASIAN.sub(r"\1-\2-\3", cell)
    return _HALF_OF_DAY.sub(lambda m: f"{m[2]} {'AM' if m[1] in ('오전', '午前', '上午') else 'PM'}", cell)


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
    text = _CLOCK.sub("", cell)
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hours, minutes, seconds = (int(part or 0) for part in compact.groups())
        return datetime(year, month, day) + timedelta(0, seconds, 0, 0, minutes, hours) + _time_of_day(cell)
    if unix := _UNIX_TIME.fullmatch(cell):
        return datetime(1970, 1, 1) + timedelta(seconds=float(f"{unix[1]}.{(unix[2] or '0').lstrip('.')}"))
    if re.fullmatch(r"(1[89]|2[01])\d{5}", cell):
        return datetime.strptime(cell, "%Y%j")
    if monthly := _YEAR_AND_MONTH.fullmatch(cell):
        return datetime(int(monthly[1]), int(monthly[2]), 15)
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
    if len(words) != 1 or not month_number(words[0]):
        return None
    if len(numbers) != 2:
        return (int(numbers[0]), month_number(words[0]), 15) if [len(n) for n in numbers] == [4] else None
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
        hour = hour % 12 + (12 if clock[4][0] in "Pp" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=float((clock[3] or "0").replace(",", ".")))
