"""Excel and OpenDocument workbooks, whose sheets are read as delimited text is."""

import datetime
import functools
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetVisibleEnum

from rd_plankton.errors import InputError, suggest
from rd_plankton.io.readers.csv_table import Row, Sheet, is_value, normalise_characters
from rd_plankton.io.readers.delimited import read_delimited, read_sheet
from rd_plankton.io.readers.source import Source
from rd_plankton.io.readers.spec import Spec, require_cells


def read_workbook(spec: Spec) -> Source:
    """Read the sheet that `spec` names, or the only one that holds numbers."""
    with spec.file.open("rb") as file:
        # Loggers and web sites save delimited text as .xls.
        if spec.file.suffix.lower() == ".xls" and not file.read(2).startswith((b"PK", b"\xd0\xcf")):
            return read_delimited(spec)
        file.seek(0)
        try:
            book = CalamineWorkbook.from_filelike(file)
            sheets = {name: _cells(book, name, _errors(spec.file, name)) for name in _names(book, spec)}
        except PasswordError:
            raise InputError("it is locked with a password. Save a copy without one.") from None
        except (CalamineError, OSError) as error:
            raise InputError(f"this cannot be read as a workbook ({error}). Is the file whole?") from None
    filled = [name for name, sheet in sheets.items() if any(any(map(is_value, r.cells)) for r in sheet.rows)]
    if len(filled) > 1:
        raise InputError(
            f'the sheets {", ".join(filled)} all hold numbers. Choose one, as in sheet = "{filled[0]}".'
        )
    return read_sheet(sheets[filled[0]] if filled else Sheet([], ""), replace(spec, sheet=None))


def _names(book: CalamineWorkbook, spec: Spec) -> list[str]:
    names = book.sheet_names
    if spec.sheet is None:
        return [one.name for one in book.sheets_metadata if one.visible == SheetVisibleEnum.Visible]
    if named := [name for name in names if name.strip().casefold() == str(spec.sheet).strip().casefold()]:
        return named[:1]
    if isinstance(spec.sheet, int) and spec.sheet <= len(names):
        return [names[spec.sheet - 1]]
    raise InputError(f'sheet: there is none named "{spec.sheet}". {suggest(str(spec.sheet), names)}')


def _cells(book: CalamineWorkbook, name: str, errors: dict[tuple[int, int], str]) -> Sheet:
    sheet = book.get_sheet_by_name(name)
    if not sheet.height:
        return Sheet([], "")
    require_cells(sheet.total_height + 1, sheet.total_width + 1)
    rows = [Row(n, list(map(_text, row))) for n, row in enumerate(sheet.to_python(skip_empty_area=False), 1)]
    for (row, column), error in errors.items():
        if row < len(rows) and column < len(rows[row].cells):
            rows[row].cells[column] = error
    return Sheet([row for row in rows if not row.cell(0).startswith("# ")], "")


def _errors(path: Path, name: str) -> dict[tuple[int, int], str]:
    """Find errors such as #DIV/0! in a sheet of an .xlsx file, which calamine reads as empty cells."""
    try:
        with zipfile.ZipFile(path) as archive:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            link = next(
                value
                for one in sheets
                if one.get("name") == name
                for key, value in one.items()
                if key.endswith("}id")
            )
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            target = next(one.attrib["Target"] for one in links if one.get("Id") == link)
            text = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):
        return {}
    errors = {}
    for cell in ElementTree.fromstring(text).iterfind(".//{*}c[@t='e']") if b't="e"' in text else ():
        if place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", "")):
            column = functools.reduce(
                lambda total, letter: 26 * total + ord(letter) - ord("A") + 1, place[1], 0
            )
            errors[int(place[2]) - 1, column - 1] = cell.findtext("{*}v") or "#VALUE!"
    return errors


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        return repr(cell / datetime.timedelta(days=1))
    return normalise_characters(str(cell)).strip()
