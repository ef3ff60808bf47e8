"""Rows of cells to named columns: titles, the header, and numbers pasted as a block."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from simstudy.data.numbers import is_missing, is_range, looks_numeric, read_number
from simstudy.data.splitting import Row
from simstudy.errors import InputError

_TOTAL = re.compile(
    r"(?:grand |sub ?)?(?:totals?|sum|summe|mean|average|avg|median|std|sd|stdev|min|max|count):?", re.IGNORECASE
)
_BROKEN_NUMBER = re.compile(
    r"[+-]?(?:\d*[.,]\d+[^\d\s]?[\d.,]*|[^\d\s][.,]\d+|inf(?:inity)?|∞)|#\S+[!?]", re.IGNORECASE
)
_CLOCK = re.compile(r"\d:\d\d|\d+[-/.]\d\d?[-/.]\d+|\d+ days?")
_BLOCK_WIDTH = 5


@dataclass(eq=False)
class Column:
    name: str
    cells: list[str]

    @cached_property
    def present(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)]

    @cached_property
    def _sample(self) -> list[str]:
        return self.present[:: max(1, len(self.present) // 1000)]

    def _mostly(self, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in self._sample) >= max(len(self._sample), 1)

    @cached_property
    def is_numeric(self) -> bool:
        """A column of limits may be mostly infinite."""
        finite = [cell for cell in self._sample if cell.lower().lstrip("+-") not in ("inf", "*")]
        return 2 * sum(map(looks_numeric, finite)) >= max(len(finite), 1)

    @cached_property
    def holds_ranges(self) -> bool:
        return self._mostly(is_range)

    @property
    def holds_clock_times(self) -> bool:
        return self._mostly(_CLOCK.search)

    @cached_property
    def _leading(self) -> list[float]:
        """The first cells' numbers, or none if one is not a number."""
        values = [read_number(cell.replace(",", "."), ".") for cell in self.present[:1000]]
        return [] if None in values else [value for value in values if value is not None]

    @property
    def is_whole(self) -> bool:
        return bool(self._leading) and all(value >= 0 and value.is_integer() for value in self._leading)

    @property
    def is_ascending(self) -> bool:
        return len(self._leading) > 2 and all(a < b for a, b in pairwise(self._leading))

    @property
    def is_numbering(self) -> bool:
        """Consecutive numbers, too many to be counts by chance."""
        return len(self._leading) > 4 and self.is_whole and all(b == a + 1 for a, b in pairwise(self._leading))

    @property
    def is_row_counter(self) -> bool:
        return any(all(cell == str(i) for i, cell in enumerate(self.cells, start)) for start in (0, 1))


@dataclass
class Sheet:
    columns: list[Column]
    rows: Sequence[int]  # each cell's row in the source
    note: str = ""


def arrange(rows: list[Row], source: str, as_block: bool = False) -> Sheet:
    """`as_block` takes every number, whatever the layout."""
    first = _first_data_row(rows)
    if first is None:
        raise InputError(f"{source} holds no numbers. Check the file, and that it is the right one.")
    above, body = rows[:first], rows[first:]
    width = max(len(_trimmed(cells)) for _, cells in body)
    while above and _is_data_without_numbers(above, width):
        body.insert(0, above.pop())
    header = _find_header(above, body, width)
    if as_block or (header is None and _is_block(body, width)):
        numbered = [(number, cell) for number, cells in body for cell in cells if cell]
        last, final = numbered[-1]
        numbered[-1] = last, final.removesuffix(".") or final  # a sentence's full stop
        note = f"Read all {len(numbered):,} entries as one sample." if width > 1 and len(body) > 1 else ""
        return Sheet([Column("", [cell for _, cell in numbered])], [number for number, _ in numbered], note)

    names = header or [""] * width
    for number, cells in body:
        if len(_trimmed(cells)) > len(names):
            raise InputError(
                f"{source}, row {number}: {len(_trimmed(cells))} cells stand under {len(names)} column name(s). "
                "Check the separators."
            )
    number, cells = body[-1]
    if label := next((cell for cell in cells if _TOTAL.fullmatch(cell)), None):
        raise InputError(f"{source}, row {number}: '{label}' looks like a summary of the rows above. Remove that row.")
    columns = [Column(name, [cells[i] if i < len(cells) else "" for _, cells in body]) for i, name in enumerate(names)]
    if any(column.cells[0] == column.name for column in columns if column.name):
        return arrange([*above, *body[1:]], source)
    skipped = len(above) - (header is not None)
    return Sheet(columns, [number for number, _ in body], f"Skipped {skipped} title row(s)." if skipped else "")


def _is_units(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[(\[].*[)\]]|", cell) for cell in cells)


def _is_data_without_numbers(above: list[Row], width: int) -> bool:
    """Whether the last row above the numbers is not the header, but stands right below it."""
    number, cells = above[-1]
    if all(map(is_missing, cells)) or any(_BROKEN_NUMBER.fullmatch(cell) for cell in cells):
        return True
    for earlier, names in reversed(above[:-1]):
        number -= 1
        if earlier != number or _is_units(cells) or any(map(looks_numeric, names)):
            break
        is_title = width == 1 and " " in names[0] and not re.search(r"\d[.,]\d", cells[0])
        if sum(not is_missing(name) for name in names) == width and not is_title:
            return True
    return False


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _first_data_row(rows: list[Row]) -> int | None:
    """The first row with a number, past any title such as "Table 3" or "Exported,2024"."""
    numeric = [any(map(looks_numeric, cells)) for _, cells in rows[:200]]
    if not any(numeric):
        return None
    typical = [cells for (_, cells), has in zip(rows, numeric, strict=False) if has][-20:]
    has_words = 2 * sum(not all(looks_numeric(c) or is_missing(c) for c in cells) for cells in typical) > len(typical)
    widths = {len(_trimmed(cells)) for cells in typical[len(typical) // 2 :]}
    header_seen = False
    for index, (_, cells) in enumerate(rows[: len(numeric)]):
        filled = [cell for cell in cells if not is_missing(cell)]
        if not numeric[index]:
            header_seen = header_seen or (len(_trimmed(cells)) in widths and len(filled) > 1)
            continue
        opens_with_word = not looks_numeric(filled[0]) and not filled[0][0].isdigit()
        before_header = not all(numeric[index : index + 8]) and not header_seen
        if (
            not (
                opens_with_word
                and (before_header or (not has_words and not header_seen) or len(_trimmed(cells)) not in widths)
            )
            or index == len(rows) - 1
        ):
            return index
    return numeric.index(True)


def _find_header(above: list[Row], body: list[Row], width: int) -> list[str] | None:
    if not above:
        return None
    names = above[-1][1]
    if len(above) > 1 and _is_units(names):
        names = above[-2][1]
    if width == 1:
        return [" ".join(filter(None, names))] if len(body[0][1]) == 1 else names
    if len(names) == width - 1 and len(names) > 0 and Column("", [cells[0] for _, cells in body]).is_row_counter:
        return ["", *names]  # R leaves out the name of its row labels
    filled = sum(map(bool, names))
    usual = sorted(len(_trimmed(cells)) for _, cells in body)[len(body) // 2]
    is_title = filled == 1 and (width > 2 or len(names) == 1) and usual > 1 and names[0]
    mostly_numbers = all(looks_numeric(cell) for cell in body[0][1] if cell)
    return (
        None
        if is_title or (mostly_numbers and usual >= _BLOCK_WIDTH and len(_trimmed(names)) != usual and names[0])
        else names
    )


def _is_block(body: list[Row], width: int) -> bool:
    """Whether headerless rows are one sample run over lines, rather than columns."""
    if width == 1 or len(body) == 1:
        return True
    lengths = [sum(map(bool, cells)) for _, cells in body]
    columns = [Column("", [cells[i] for _, cells in body if i < len(cells)]) for i in range(min(width, 50))]
    if len(body) > 3 and any(
        c.is_row_counter or not c.is_numeric or set(c.cells) <= {"0", "1"}
        for c in columns
        if len(c.cells) >= len(body) - 1 and c.present
    ):
        return False
    short_last_row = len(set(lengths[:-1])) == 1 and lengths[-1] < lengths[0]
    run_on = all(not cells[-1] for _, cells in body[:-1]) and bool(body[-1][1][-1])  # rows that end in a comma
    return width >= _BLOCK_WIDTH or short_last_row or run_on
