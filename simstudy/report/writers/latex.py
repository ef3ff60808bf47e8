"""Text and tables as LaTeX that pdfLaTeX compiles. Users' text stays text."""

import math
import re
import unicodedata

from simstudy.report.document.layout import PAGE, column_widths, natural_widths
from simstudy.report.document.table import Cell, Math, Table
from simstudy.text import latex_symbol

_ROWS_PER_PAGE = 50
_FLOATING = r"\begin{table}[htbp]", r"\caption", r"\end{table}"
_FIXED = r"\begin{minipage}{\linewidth}", r"\fixedcaption{table}", r"\end{minipage}\bigskip"
_ESCAPES = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # at the start of a row, these would be read as options of the line break
    "\\": r"\textbackslash{}",
    "~": r"$\sim$",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    **{
        c: f"${command}$" for c, command in zip("≤≥∞∈−²", (r"\le", r"\ge", r"\infty", r"\in", "-", "{}^2"), strict=True)
    },
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
    **dict(zip("–—‘’“”±", ("--", "---", "`", "'", "``", "''", r"$\pm$"), strict=True)),
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def _character(c: str) -> str:
    if c in _ESCAPES or c.isascii() or ("\xc0" <= c <= "\xff" and c not in "\xd0\xde\xf0\xfe"):
        return _ESCAPES.get(c, c if c.isprintable() else " ")
    words, parts = unicodedata.name(c, "").replace("LAMDA", "LAMBDA").split(), unicodedata.normalize("NFD", c)
    if words[:1] == ["GREEK"] and len(words) == 4:
        command = latex_symbol(words[3].lower() if words[1] == "SMALL" else words[3].capitalize())
        if "mathrm" not in command:
            return f"${command}$"
    if len(parts) == 2 and parts[0].isascii() and parts[0].isalpha() and parts[1] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    return f"(U+{ord(c):04X})"  # pdfLaTeX would stop at it


def escaped(text: str) -> str:
    pieces = map(_character, unicodedata.normalize("NFC", text))
    return re.sub(
        r"\$\$(?=_)", "", "".join("-{}" if piece == "-" and "--" in text else piece for piece in pieces)
    ).replace("$$", "${}$")


def _cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return rf"$\textstyle {cell}$" if isinstance(cell, Math) else escaped(cell)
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


def _body(table: Table, groups: list[list[list[Cell]]]) -> tuple[str, str]:
    """The heading's row, and the others."""
    widths, natural, numeric = column_widths(table), natural_widths(table), table.numeric
    has_math = any(isinstance(cell, Math) for row in table.rows for cell in row)

    def cell(value: Cell, index: int) -> str:
        if widths[index] < natural[index] and type(value) is str:
            return rf"\parbox[t]{{{widths[index] - 0.5:.1f}em}}{{\raggedright {_cell(value)}\strut}}"
        return _cell(value)

    def heading(text: str, index: int) -> str:
        if 0.5 * len(text) < widths[index] or " " not in text:
            return escaped(text)
        side = "left" if numeric[index] else "right"
        return rf"\parbox[b]{{{widths[index] - 0.3:.1f}em}}{{\ragged{side} {escaped(text)}\strut}}"

    end = r" \\[5pt]" if has_math else r" \\"
    rows = ("\n".join(" & ".join(cell(v, i) for i, v in enumerate(row)) + end for row in group) for group in groups)
    return " & ".join(heading(text, i) for i, text in enumerate(table.header)) + r" \\", "\n\\midrule\n".join(rows)


def _columns(table: Table) -> str:
    return "@{}" + "".join("r" if right else "l" for right in table.numeric) + "@{}"


def _small(table: Table) -> str:
    """The room that is left goes between the columns. An em is 8 points, and a column has two sides."""
    spare = 4 * (PAGE - sum(column_widths(table))) / len(table.header)
    return rf"\footnotesize\setlength{{\tabcolsep}}{{{min(2 + max(spare, 0), 6):.1f}pt}}"


def _notes(table: Table) -> list[str]:
    return [rf"\par\smallskip\noindent\parbox{{\linewidth}}{{\footnotesize {escaped(note)}}}" for note in table.notes]


def as_latex(table: Table, floats: bool = True) -> str:
    """Needs the package booktabs. A long table goes on in further ones, and not in a longtable, which needs two runs.

    Unless it `floats`, it stays in its place, and the document must define \\fixedcaption.
    """
    pages: list[list[list[list[Cell]]]] = [[]]
    for group in table.shown_groups():
        for start in range(0, len(group), _ROWS_PER_PAGE):
            part = group[start : start + _ROWS_PER_PAGE]
            if sum(map(len, pages[-1])) + len(part) > _ROWS_PER_PAGE:
                pages.append([])
            pages[-1].append(part)
    begin, caption, end = _FLOATING if floats else _FIXED
    parts = []
    for index, page in enumerate(pages):
        heading, rows = _body(table, page)
        title, counter = escaped(table.title), ""
        if index:
            title, counter = f"{title} (continued)", r"\addtocounter{table}{-1}"
        lines = [
            rf"{begin}\centering{counter}",
            rf"{{\small{caption}{{{title}}}}}\medskip{_small(table)}",
            *(rf"\begin{{tabular}}{{{_columns(table)}}}", r"\toprule", heading, r"\midrule", rows, r"\bottomrule"),
            *(r"\end{tabular}", *(_notes(table) if page is pages[-1] else []), end),
        ]
        parts.append("\n".join(lines))
    return "\n\n".join(parts)
