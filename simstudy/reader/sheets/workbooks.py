"""An xlsx workbook to rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from simstudy.errors import InputError, choose
from simstudy.reader.cells.numbers import clean, stored
from simstudy.reader.options import Doubt
from simstudy.reader.sheets.splitting import Row, has_figure

_MAX_UNPACKED = 2**30
_MARKED_FORMAT = re.compile(rb'formatCode="[^"]*(?:&lt;|&gt;|>|\+)')
_NOT_A_NUMBER = re.compile(rb"<v>\s*nan\s*</v>", re.IGNORECASE)
# A formula, and then no value or an empty one that is not text.
_UNCOMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*>\s*<f(?:[^>]*/>|[^>]*>[^<]*</f>)\s*(?:<v\s*/>|<v></v>)?\s*</c>')


def split_workbook(raw: bytes, source: str, sheet: str | None) -> list[Row]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
            raise InputError(f"{source} unpacks to more than the limit of 1 GB. Save the column as CSV.")
        sheets = _sheets(raw, archive)
        has_uncomputed = any(_UNCOMPUTED.search(archive.read(name)) for name in archive.namelist() if "sheets/" in name)
        formulas = _sheets(raw, archive, formulas=True) if has_uncomputed else sheets
    except InputError:
        raise
    except Exception:  # openpyxl raises whatever its parsers do
        raise InputError(f"{source} is not a readable xlsx workbook. Save it again as xlsx, or as CSV.") from None
    name = _chosen(formulas, source, sheet)
    if has_uncomputed:
        _require_values(sheets[name], formulas[name], source)
    return [(number, cells) for number, row in sheets[name].items() if any(cells := list(map(_cell, row)))]


def _sheets(raw: bytes, archive: zipfile.ZipFile, formulas: bool = False) -> dict[str, dict[int, tuple[Any, ...]]]:
    import openpyxl

    has_marks = any(_MARKED_FORMAT.search(archive.read(name)) for name in archive.namelist() if "styles" in name)

    def read(content: bytes) -> dict[str, dict[int, tuple[Any, ...]]]:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs write wrong ones
            return {page.title: dict(enumerate(_values(page, has_marks), 1)) for page in book.worksheets}

    try:
        return read(raw)
    except (TypeError, ValueError, IndexError):
        return read(_mended(archive))


def _values(page: Any, has_marks: bool) -> Iterable[tuple[Any, ...]]:
    return (tuple(map(_as_shown, row)) for row in page.rows) if has_marks else page.values


def _as_shown(cell: Any) -> Any:
    """A number's format may show a mark of censoring, as in <0.5, that its value does not have."""
    mark = re.match(r'["\\]([<>])|[^;]*0["\\]?(\+)"?$', cell.number_format or "")
    return (
        f"{mark[1] or '>'}{stored(float(cell.value))}" if mark and isinstance(cell.value, int | float) else cell.value
    )


def _mended(archive: zipfile.ZipFile) -> bytes:
    """Without what other programs write and openpyxl refuses: NaN cells, and any style but the number formats."""
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as copy:
        for name in archive.namelist():
            content = _NOT_A_NUMBER.sub(b"", archive.read(name))
            copy.writestr(name, _number_formats(content) if name.endswith("styles.xml") else content)
    return output.getvalue()


def _number_formats(styles: bytes) -> bytes:
    """They tell dates from numbers."""
    formats = b"".join(re.findall(rb"<numFmt [^>]*/>", styles))
    cells = re.findall(rb"<xf\b[^>]*>", b"".join(re.findall(rb"<cellXfs.*?</cellXfs>", styles, re.DOTALL)))
    used = b"".join(b"<xf %s/>" % b"".join(re.findall(rb'numFmtId="\d+"', cell)) for cell in cells)
    return b"<styleSheet><numFmts>%s</numFmts><cellXfs>%s</cellXfs></styleSheet>" % (formats, used)


def _chosen(sheets: dict[str, dict[int, tuple[Any, ...]]], source: str, sheet: str | None) -> str:
    if sheet is not None:
        return choose("sheet", sheet, sheets)
    filled = [
        name
        for name, rows in sheets.items()
        if sum(any(has_figure(_cell(value)) for value in row) for row in rows.values()) > 1
    ]
    if len(filled) > 1:
        raise Doubt(f"{source} has numbers on several sheets: {', '.join(filled)}.", ({"sheet": s} for s in filled))
    return (filled or list(sheets))[0]


def _require_values(values: dict[int, tuple[Any, ...]], formulas: dict[int, tuple[Any, ...]], source: str) -> None:
    from openpyxl.utils import get_column_letter

    cells = [
        f"{get_column_letter(index)}{number}"
        for number, row in formulas.items()
        for index, (formula, value) in enumerate(zip(row, values[number], strict=False), 1)
        if formula is not None and value is None
    ]
    if cells:
        more = ", ..." if len(cells) > 5 else ""
        raise InputError(
            f"{source}: the cells {', '.join(cells[:5])}{more} hold formulas with no stored "
            "values. Open the file in a spreadsheet program and save it again, or paste the values."
        )


def _cell(value: object) -> str:
    return stored(value) if isinstance(value, float) else clean(value)
