"""Tables as text, Markdown, LaTeX and CSV. Users' text stays text in each."""

import csv
import io
import math
import re
import textwrap
import unicodedata
from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size

from simstudy.report.table import Cell, Number, Table

_LATEX_ROWS = 42
_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # at the start of a row, these would be read as options of the line break
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
}


def as_text(table: Table) -> str:
    groups = [[table.header_row], *table.shown_groups()]
    ranks = [width and width + 3 for width in table.ranked]

    def text(cell: Cell, rank_width: int) -> str:
        if isinstance(cell, str):
            return "".join(c if c.isprintable() else " " for c in cell) + " " * rank_width
        return cell.text + cell.mark + (cell.rank_text and f" ({cell.rank_text})").ljust(rank_width)

    texts = [[[text(cell, width) for cell, width in zip(row, ranks, strict=True)] for row in group] for group in groups]
    widths = [max(map(cell_len, column)) for column in zip(*(row for group in texts for row in group), strict=True)]
    numeric, gap = table.numeric, " " if any(ranks) else "  "

    def line(row: list[str]) -> str:
        cells = (
            " " * (w - cell_len(c)) + c if right else set_cell_size(c, w)
            for c, w, right in zip(row, widths, numeric, strict=True)
        )
        return gap.join(cells).rstrip()

    rule = "-" * (sum(widths) + len(gap) * (len(widths) - 1))
    body = [part for group in texts for part in (*map(line, group), rule)]
    return "\n".join(
        [table.title, rule, *body, *(textwrap.fill(note, 110, break_on_hyphens=False) for note in table.notes)]
    )


def _markdown(text: str) -> str:
    text = re.sub(r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return _markdown(cell)
    return cell.text + _markdown(cell.mark) + (cell.rank_text and f"<sup>{cell.rank_text}</sup>")


def as_markdown(table: Table) -> str:
    rows = [[_markdown_cell(cell) for cell in row] for group in table.shown_groups() for row in group]
    rows = [list(map(_markdown, table.header)), ["--:" if right else ":--" for right in table.numeric], *rows]
    return "\n\n".join(
        [
            f"**{_markdown(table.title)}**",
            "\n".join(f"| {' | '.join(row)} |" for row in rows),
            *map(_markdown, table.notes),
        ]
    )


def _latex(text: str) -> str:
    def character(c: str) -> str:
        if c.isascii() or ("\xc0" <= c <= "\xff" and c not in "\xd0\xde\xf0\xfe"):
            return _LATEX.get(c, c if c.isprintable() else " ")
        words = unicodedata.name(c, "").replace("LAMDA", "LAMBDA").split()
        if words[:3] == ["GREEK", "SMALL", "LETTER"] and len(words) == 4 and words[3] != "OMICRON":
            return f"$\\{words[3].lower()}$"
        return f"(U+{ord(c):04X})"  # pdfLaTeX would stop at it

    return "".join(map(character, unicodedata.normalize("NFC", text))).replace("--", "-{}-")


def _latex_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return _latex(cell)
    if math.isnan(cell.value):
        return "--"
    text = (
        re.sub(r"e\+?(-?)0?(\d+)", r"{\\times}10^{\1\2}", cell.text)
        .replace("inf", r"\infty")
        .replace("%", r"\%")
        .replace(",", "{,}")
    )
    text += cell.mark and f"{{{cell.mark}}}"
    return f"${{{text}}}^{{{cell.rank_text}}}$" if cell.rank_text else f"${text}$"


def as_latex(table: Table) -> str:
    """Needs the packages booktabs and graphicx. A long table goes on in further floats."""
    pages: list[list[list[list[Cell]]]] = [[]]
    for group in table.shown_groups():
        for start in range(0, len(group), _LATEX_ROWS):
            part = group[start : start + _LATEX_ROWS]
            if sum(map(len, pages[-1])) + len(part) > _LATEX_ROWS:
                pages.append([])
            pages[-1].append(part)
    floats = []
    for index, page in enumerate(pages):
        body = "\n\\midrule\n".join(
            "\n".join(" & ".join(map(_latex_cell, row)) + r" \\" for row in group)
            for group in [[table.header_row], *page]
        )
        notes = [
            rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {_latex(note)}}}"
            for note in table.notes
            if page is pages[-1]
        ]
        lines = [
            r"\begin{table}[htbp]\centering\small",
            rf"\caption{{{_latex(table.title)}{' (continued)' * bool(index)}}}\medskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in table.numeric)}}}",
            *(r"\toprule", body, r"\bottomrule", r"\end{tabular}}", *notes, r"\end{table}"),
        ]
        floats.append("\n".join(lines))
    return "\n\n".join(floats)


def _inert(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return "'" + text if text.lstrip(" ")[:1] in tuple("=+-@\t\r") else text


def as_csv(tables: Sequence[Table]) -> str:
    """One rectangular table at full precision. The column `table` says which one a row is from."""
    records: list[dict[str, str]] = []
    for table in tables:
        for row in table.rows:
            record = {"table": _inert(table.title)}
            for name, cell in zip(map(_inert, table.header), row, strict=True):
                while name in record:
                    name += "_"
                record[name] = (
                    _inert(cell)
                    if isinstance(cell, str)
                    else ""
                    if math.isnan(cell.value)
                    else repr(cell.value).removesuffix(".0")
                )
                if isinstance(cell, Number) and cell.rank_text:
                    record[f"{name} rank"] = cell.rank_text
                if isinstance(cell, Number) and cell.unstable:
                    record[f"{name} unstable"] = "yes"
            records.append(record)
    records += [{"table": _inert(table.title), "note": _inert(note)} for table in tables for note in table.notes]
    output = io.StringIO()
    writer = csv.DictWriter(output, list({name: None for record in records for name in record}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return output.getvalue()


FORMATS = ("text", "markdown", "latex", "csv")


def render(tables: Sequence[Table], form: str) -> str:
    if form == "csv":
        return as_csv(tables)
    preface = "% Needs \\usepackage{booktabs,graphicx}\n" * (form == "latex")
    return (
        preface + "\n\n".join(map({"text": as_text, "markdown": as_markdown, "latex": as_latex}[form], tables)) + "\n"
    )
