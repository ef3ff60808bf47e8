"""Numbers pasted from a program, a console, LaTeX or a paper's sentence, to plain lines."""

import re
from itertools import zip_longest
from typing import NamedTuple

from simstudy.errors import InputError

_VECTOR = re.compile(
    r"""(?:(?<![\w.])(?P<name>[\w.]+)["'`]?\s*(?:<-|=|:)\s*)?"""
    r"(?:(?<![\w.])c\((?P<r>[^()]*)\)|(?P<call>(?<![\w.])[\w.]+\(\s*)?[\[{](?P<list>[^][(){}]*)[\]}](?(call)\s*\)))"
)
_AROUND_VECTORS = re.compile(r"(?:[\s,;>\"'{})]|(?:[\w.]+\s*(?:<-|=)\s*)?[\w.]+\()*")  # such as `d <- data.frame(`
_PRINTED = re.compile(r"^[ \t]*(?:#[#>] *)?\[\d+\] ", re.MULTILINE)
_LATEX = [
    (r"(?<!\\)%(?![ \t]*(?:&|\\\\)).*", ""),
    (r"\\(?:caption|label)\{.*\}|\\(?:begin|end)\{\w+\*?\}.*|\\c(?:line|midrule)(?:\(\w+\))?\{[^}]*\}", ""),
    (r"\\(?:hline|toprule|midrule|bottomrule|centering|small|footnotesize|addlinespace)\b", ""),
    (r"\\multicolumn\{1\}\{[^}]*\}|\\(?:text\w*|math\w+|emph|bf|it|num|rm)\b", ""),
    (r"\s*\\(?:times|cdot)\s*10\^\{?([+-]?\d+)\}?", r"e\1"),
    (r"\\ast\b|\\star\b|\\dagger\b", "*"),
    (r"\\leq?\b", "≤"),
    (r"\\geq?\b", "≥"),
    (r"\\infty\b", "inf"),
    (r"\\[,;! ]|~", " "),
    (r"(?<!\\)[${}]|\^(?=\{?[+*])", ""),
    (r"(?<=\d)--(?=\d)", "-"),
    (r"\\(?=[%$_#A-Za-z])", ""),
]
_NUMBER = r"[<>]?[+-]?(?:\d+(?:[.,]\d+)*|\.\d+)(?:[eE][+-]?\d+)?[+*]?"
_AND = "(?:and|und|et|y|e)"
_LISTING = re.compile(rf"(?<![\w.]){_NUMBER}(?:(?:\s*[,;]\s*|\s+)(?:{_AND}\s+)?{_NUMBER})+")
_LEAD_IN = re.compile(r"(?:[:=]|\b(?:are|were|is|was|follows|as|of|below|sind|sont|son|são|sono))\s*[{(]?\s*$")
_BRACKETED_NUMBERS = re.compile(r"\s*(?:[\w.]+\s*=\s*)?(?:[\w.]+\()?\[?([][()\d\s.,;eE+-]*?)\]?\)?;?\s*")
_LONGEST_MATRIX = 200_000
_CUT_SHORT = re.compile(r"^#.*\d more rows?|reached getOption|reached 'max'", re.MULTILINE)
_LONGEST = 2_000_000  # characters: nobody pastes more


class Pasted(NamedTuple):
    text: str
    least_block_width: int  # rows without a header are one sample if they have so many numbers
    note: str = ""


def unwrapped(text: str) -> Pasted | None:
    """None for any other text. Lines keep their numbers where they can."""
    if len(text) > _LONGEST:
        return None
    if cut := _CUT_SHORT.search(text):
        raise InputError(f"the text is a print that was cut short ('{cut[0].strip()}'). Save the whole table as CSV.")
    text = re.sub(r"\bnp\.(?:float|int)\d+\(([^()]*)\)", r"\1", text)
    return (
        _printed_by_r(text)
        or _latex(text)
        or _matrix(text)
        or _vectors(text)
        or _lists(text)
        or _sentence(text)
        or _introduced(text)
    )


def _printed_by_r(text: str) -> Pasted | None:
    if len(re.findall(r"^[ \t]*(?:#[#>] *)?\[1\] ", text, re.MULTILINE)) != 1:
        return None
    lines = re.sub(r"^[ \t]*> .*", "", text, flags=re.MULTILINE)
    return Pasted(re.sub(r"(?<!\S)([\d.]+)-(?!\S)", r"<\1", _PRINTED.sub("", lines)), 1)  # survival writes <5 as 5-


def _latex(text: str) -> Pasted | None:
    if not re.search(
        r"\\\\(?:\[\w+\])?\s*(?:\\\w+\s*)*$|\\begin\{|^[\s\d.,$+-]+(?:&[\s\d.,$+-]+)+$", text, re.MULTILINE
    ):
        return None
    has_row_ends = "\\\\" in text
    text = re.sub(r"\\\\(?:\[\w+\])?", "\0", re.sub(*_LATEX[0], text))
    for pattern, replacement in _LATEX[1:]:
        text = re.sub(pattern, replacement, text)
    rows = [row.replace("\n", " ") for row in text.split("\0")] if has_row_ends else text.split("\n")
    lines = ["\t".join(cell.strip() for cell in re.split(r"(?<!\\)&", row)) for row in rows]
    return Pasted("\n".join(lines), 3)


def _matrix(text: str) -> Pasted | None:
    """Rows in brackets, as in Python, or between semicolons, as in MATLAB."""
    if len(text) > _LONGEST_MATRIX or not _BRACKETED_NUMBERS.fullmatch(text):
        return None
    rows = re.findall(r"[(\[]([^][()]+)[)\]]", text)
    if len(rows) > 1 and re.search(r"\([^()]*\]|\[[^][]*\)", "".join(re.findall(r"[(\[][^][()]+[)\]]", text))):
        return None  # intervals
    if len(rows) == 1:
        rows = rows[0].split(";")
    cells = [re.split(r"[\s,]+", row.strip()) for row in rows if row.strip()]
    if len(cells) < 2 or len({len(row) for row in cells}) > 1 or len(cells[0]) < 2:
        return None
    return Pasted("\n".join(["sep=\t", *map("\t".join, cells)]), 5)


def _as_table(columns: list[list[str]]) -> Pasted:
    lines = ["\t".join(cell.replace("\n", " ") for cell in row) for row in zip_longest(*columns, fillvalue="")]
    return Pasted("\n".join(["sep=\t", *lines]), 1)


def _lists(text: str) -> Pasted | None:
    """Several lines, each a name, a colon and its numbers."""
    parts = re.split(r"^([^\W\d][^:\n\t,;]*): +(?=[<>+-]?\.?\d)", text, flags=re.MULTILINE)
    listings = [part.strip().rstrip(".") for part in parts[2::2]]
    if len(listings) < 2 or parts[0].strip() or not all(map(_LISTING.fullmatch, listings)):
        return None
    cells = [re.split(r"(?:[,;]?\s+|;)(?:and\s+)?" if " " in listing else ",", listing) for listing in listings]
    return _as_table([[name, *numbers] for name, numbers in zip(parts[1::2], cells, strict=True)])


def _vectors(text: str) -> Pasted | None:
    """Several named ones are a table's columns."""
    code = re.sub(r"^\+ |#.*", "", text, flags=re.MULTILINE)
    if not re.search(r"c\(|[\[{]", code) or not (found := list(_VECTOR.finditer(code))):
        return None
    if not _AROUND_VECTORS.fullmatch(" ".join(_VECTOR.sub(" ", code).split())[:1000]) or (
        len(found) > 1 and not all(m["name"] for m in found)
    ):
        return None
    columns = []
    for match in found:
        inside = (match["r"] or match["list"] or "").strip().rstrip(",")
        cells = re.split(r"\s*[,;]\s*" if "," in inside else r"[\s;]+", inside)
        columns.append([match["name"] or "", *(re.sub(r"(?<=\d)L$", "", cell).strip("'\"") for cell in cells)])
    return _as_table(columns)


def _sentence(text: str) -> Pasted | None:
    """Words, one list of numbers, and perhaps more words."""
    has_words = re.search(r"[^\W\d_]{2}|\(n ?=|\[\d+\]\.?\s*$", text[:5000])
    if not has_words or not (listing := max(_LISTING.finditer(text), key=lambda match: len(match[0]), default=None)):
        return None
    before, after = text[: listing.start()], text[listing.end() :]
    is_inline = bool(before.rpartition("\n")[2].strip())
    is_ended = bool(
        re.match(r"\s*$|[})]?(?:,? [^\W\d]+){0,3}(?:\.(?:\s|$)| \([^\W\d]| \[\d+\])|[})]\s*$| [^\W\d]+\s*$", after)
    )
    has_tail = bool(after.strip(" .\n")) or bool(re.search(r"and|, .*,\s*\n", listing[0]))
    is_led = _LEAD_IN.search(before[-20:]) or (not before.strip() and ", " in listing[0] and "\n" not in after.strip())
    if not (is_led and is_ended and (is_inline or has_tail)):
        return None
    strays = re.findall(r"\d+(?:[.,]\d+)*", f"{before} {after}")
    is_tabular = re.search(r"\t|\S[,;]\d|\d[,;]\S|^[\s\d.,]*\d[\s\d.,]*$", f"{before}\n{after}", re.MULTILINE)
    if is_tabular or _LISTING.search(f"{before} | {after}") or len(strays) >= len(re.findall(_NUMBER, listing[0])):
        return None
    numbers = re.sub(rf"\s*;\s*|,?\s+{_AND}\s+", ", ", listing[0])
    note = f"Numbers in the words around the list were not used: {', '.join(strays)}." if strays else ""
    return Pasted("\n" * before.count("\n") + numbers, 1, note)


def _introduced(text: str) -> Pasted | None:
    """One line whose list holds more than numbers. Without its opening words, an error can name the right item."""
    if re.match(r"[\s>]*(?:[\w.]+\s*(?:<-|=)\s*)?c\(", text):
        raise InputError("the text is R code that does more than list numbers, and is not run. Paste what R prints.")
    found = re.fullmatch(r"\s*[^\W\d][^\d\n:]*: +([<>+-]?\.?\d.*[,;] .*)\s*", text)
    return Pasted(found[1], 1) if found else None
