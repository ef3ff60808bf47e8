"""A document, before it has a format. Its text is always plain; only an `Equation` or a `Math` cell is markup."""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from simstudy.progress import stage
from simstudy.report.document.layout import TALLEST, TEXT_INCHES, fitted
from simstudy.report.document.table import Table
from simstudy.report.document.wording import Wording

_DOTS_PER_INCH = 200


class Heading(NamedTuple):
    text: str
    level: int
    number: str  # empty if it has none


class Paragraph(NamedTuple):
    text: str
    lead: str = ""  # in bold, before it


class Equation(NamedTuple):
    latex: str


class Listing(NamedTuple):
    text: str


class References(NamedTuple):
    entries: Sequence[str]


class Picture(NamedTuple):
    name: str  # of its files: fixed or numbered, never a user's text
    caption: str
    number: int
    png: bytes
    pdf: bytes
    inches: float  # its width on the page


class Numbered(NamedTuple):
    table: Table
    number: int


Element = Heading | Paragraph | Equation | Listing | References | Picture | Numbered
Captioned = Mapping[str, tuple[Figure, str]]  # by file name


@contextmanager
def _drawing() -> Iterator[None]:
    # Journals refuse Type 3 fonts. A missing glyph shows as a box, which needs no warning.
    settings = {"pdf.fonttype": 42, "figure.autolayout": False, "figure.constrained_layout.use": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        yield


def _lay_out(figure: Figure) -> None:
    """Once. A figure that keeps its layout engine is drawn twice for each file."""
    with _drawing():
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)


def rendered(figure: Figure, form: str) -> bytes:
    with _drawing(), io.BytesIO() as file:
        figure.savefig(file, format=form, dpi=_DOTS_PER_INCH)
        return file.getvalue()


@dataclass
class Document:
    title: str
    wording: Wording = field(default_factory=Wording)
    blocks: list[Element] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)  # whole, and with the names that configs use

    def heading(self, text: str, level: int = 1, is_numbered: bool = True) -> None:
        last = next((block.number for block in reversed(self.blocks) if isinstance(block, Heading)), "0")
        *outer, own = f"{last}.0".split(".")[:level]
        self.blocks.append(Heading(text, level, ".".join([*outer, str(int(own) + 1)]) if is_numbered else ""))

    def part(self, wording: Wording) -> "Document":
        """What is added to it goes into this document, but has other names for its readers."""
        return replace(self, wording=wording)

    def say(self, *texts: str, lead: str = "") -> None:
        self.blocks += [Paragraph(self.wording(text), lead) for text in texts if text]

    @property
    def pictures(self) -> list[Picture]:
        return [block for block in self.blocks if isinstance(block, Picture)]

    def show_tables(self, tables: Iterable[Table], subject: str = "") -> None:
        """With a `subject`, a sentence cites them first."""
        tables = [table for table in tables if table.rows]
        self.tables += tables
        first = 1 + sum(isinstance(block, Numbered) for block in self.blocks)
        parts = [part for table in tables for part in fitted(table.for_readers())]
        self._cite("Table", "give", first, len(parts), subject)
        self.blocks += [Numbered(part, number) for number, part in enumerate(parts, first)]

    def show_figures(self, figures: Captioned, subject: str = "") -> None:
        first = 1 + len(self.pictures)
        self._cite("Figure", "show", first, len(figures), subject)
        with stage("Drawing", len(figures), "figures") as drawing:
            for number, (name, (figure, caption)) in enumerate(figures.items(), first):
                _lay_out(figure)
                inches = min(
                    figure.get_figwidth(), TEXT_INCHES, TALLEST * figure.get_figwidth() / figure.get_figheight()
                )
                self.blocks.append(
                    Picture(
                        name, self.wording(caption), number, rendered(figure, "png"), rendered(figure, "pdf"), inches
                    )
                )
                drawing.done += 1

    def _cite(self, kind: str, verb: str, first: int, count: int, subject: str) -> None:
        if count and subject:
            several = f"{kind}s {first} {'and' if count == 2 else 'to'} {first + count - 1} {verb}"
            self.say(f"{several if count > 1 else f'{kind} {first} {verb}s'} {subject}.")
