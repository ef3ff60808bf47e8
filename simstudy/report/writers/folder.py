"""A document's files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simstudy.drafts import whole
from simstudy.progress import stage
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


@stage("Writing the documents")
def write_folder(document: Document, folder: Path, stem: str, page: str, more: dict[str, str] | None = None) -> Path:
    """The document in three formats, its figures, and its tables alone in three more. Gives the page."""
    tables = Document(document.title, blocks=[block for block in document.blocks if isinstance(block, Numbered)])
    texts = {page: as_page(document), f"{stem}.tex": as_article(document), "tables.tex": as_article(tables)}
    with _writing(folder):
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        for picture in document.pictures:
            for form, content in (("png", picture.png), ("pdf", picture.pdf)):
                with whole(folder / "figures" / f"{picture.name}.{form}") as draft:
                    draft.write_bytes(content)
        for name, text in (texts | {"tables.csv": as_csv(document.tables)} | (more or {})).items():
            with whole(folder / name) as draft:
                draft.write_text(text, encoding="utf-8")
        with whole(folder / f"{stem}.docx") as draft:
            write_word(document, draft)
        with whole(folder / "tables.xlsx") as draft:
            write_workbook(document.tables, draft)
    return folder / page
