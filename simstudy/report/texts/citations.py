"""The works that a document cites, in full and as BibTeX."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from simstudy.report.document.document import Document, Numbered, Paragraph, Picture
from simstudy.report.writers.latex import escaped
from simstudy.text import listed
from simstudy.yaml_data import YamlData

_PUBLISHERS = ("Wiley", "Birkhäuser", "Chapman and Hall")


class Work(NamedTuple):
    authors: str  # "Surname, I.; Surname, I."
    year: int | str
    title: str
    outlet: str  # a journal, or a book's publisher
    volume: int | str = ""
    pages: str = ""

    @property
    def citations(self) -> re.Pattern[str]:
        """As "Author (2000)" or "(Author 2000)"."""
        names = [author.partition(",")[0] for author in self.authors.split("; ")]
        forms = [listed(names), f"{names[0]} et al."] if len(names) > 2 else [listed(names)]
        return re.compile(rf"(?<!and )(?:{'|'.join(map(re.escape, forms))})(?:'s)? \(?{re.escape(str(self.year))}")


@cache
def works() -> list[Work]:
    rows = YamlData.shipped(Path(__file__).with_name("references.yaml")).data
    return sorted((Work(*row.split(" | ")) for row in rows), key=lambda work: (work.authors.casefold(), work.year))


def _texts(document: Document) -> Iterator[str]:
    for block in document.blocks:
        if isinstance(block, Numbered):
            yield from (
                *block.table.notes,
                *(cell for row in block.table.rows for cell in row if isinstance(cell, str)),
            )
        elif isinstance(block, Paragraph | Picture):
            yield block.text if isinstance(block, Paragraph) else block.caption


def cited(document: Document) -> list[Work]:
    text = re.sub(r"(?<=\d\)) and ", "; ", "\n".join(_texts(document)))
    return [work for work in works() if work.citations.search(text)]


def in_full(work: Work) -> str:
    where = ", ".join(filter(None, [work.outlet, str(work.volume), work.pages.replace("-", "–")]))
    title = work.title if work.title.endswith("?") else f"{work.title}."
    return f"{listed(work.authors.split('; '))} ({work.year}). {title} {where}."


def as_bibtex(chosen: list[Work]) -> str:
    def entry(work: Work) -> str:
        kind, outlet = (
            ("article", "journal")
            if work.volume
            else ("book", "publisher")
            if work.outlet in _PUBLISHERS
            else ("misc", "howpublished")
        )
        fields = {
            "author": escaped(work.authors.replace("; ", " and ")),
            "title": f"{{{escaped(work.title)}}}",
            outlet: escaped(work.outlet),
        }
        fields |= {"year": str(work.year), "volume": str(work.volume), "pages": work.pages.replace("-", "--")}
        key = re.sub(
            "[^a-z0-9]", "", unicodedata.normalize("NFD", f"{work.authors.partition(',')[0]}{work.year}").lower()
        )
        return (
            f"@{kind}{{{key},\n"
            + "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
            + "}\n"
        )

    return "\n".join(map(entry, chosen))
