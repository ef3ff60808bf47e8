"""A document's files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simstudy.report.document.document import Document, Numbered
from simstudy.report.writers.article import as_article
from simstudy.report.writers.page import as_page
from simstudy.report.writers.plain import as_csv
from simstudy.report.writers.word import write_word
from simstudy.report.writers.workbook import write_workbook


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:  # as on Windows, while Word or Excel has the file open
        raise OSError(
            f"cannot write {error.filename or folder}. Close it if it is open, or choose another folder."
        ) from None


def write_folder(document: Document, folder: Path, stem: str, page: str, more: dict[str, str] | None = None) -> Path:
    """The document in three formats, its figures, and its tables alone in three more. Gives the page."""
    tables = Document(document.title, blocks=[block for block in document.blocks if isinstance(block, Numbered)])
    texts = {page: as_page(document), f"{stem}.tex": as_article(document), "tables.tex": as_article(tables)}
    with _writing(folder):
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        for picture in document.pictures:
            (folder / "figures" / f"{picture.name}.png").write_bytes(picture.png)
            (folder / "figures" / f"{picture.name}.pdf").write_bytes(picture.pdf)
        for name, text in (texts | {"tables.csv": as_csv(document.tables)} | (more or {})).items():
            (folder / name).write_text(text, encoding="utf-8")
        write_word(document, folder / f"{stem}.docx")
        write_workbook(document.tables, folder / "tables.xlsx")
    return folder / page
