"""A report's folder: one self-contained page, with its figures and tables as files."""

import base64
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from simstudy.report.formats import as_latex, render
from simstudy.report.table import Table
from simstudy.text import user_path

_DOCUMENT = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2cm]{geometry}
\usepackage{lmodern,booktabs,graphicx}
\begin{document}
%s
\end{document}
"""


@dataclass
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    figures: Mapping[str, Figure] = field(default_factory=dict)
    tables: Sequence[Table] = ()
    listing: str = ""


def save_figure(figure: Figure, path: Path) -> None:
    # Journals refuse Type 3 fonts. A missing glyph shows as a box, which needs no warning.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(path, dpi=150)


def write_page(folder: Path, title: str, sections: Sequence[Section]) -> Path:
    """File names are fixed or numbered, never a user's text."""
    folder = user_path(folder)
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    images = {}
    for section in sections:
        for name, figure in section.figures.items():
            for suffix in ("pdf", "png"):
                save_figure(figure, folder / "figures" / f"{name}.{suffix}")
            images[name] = base64.b64encode((folder / "figures" / f"{name}.png").read_bytes()).decode()
    tables = [table for section in sections for table in section.tables]
    # LaTeX can hold only so many floats at once.
    floats = (as_latex(table) + "\n\\clearpage" * (index % 8 == 7) for index, table in enumerate(tables))
    templates = jinja2.Environment(loader=jinja2.PackageLoader("simstudy.report"), autoescape=True, trim_blocks=True)
    files = {
        "tables.tex": _DOCUMENT % "\n\n".join(floats),
        "tables.csv": render(tables, "csv"),
        "index.html": templates.get_template("page.html").render(title=title, sections=sections, images=images),
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "index.html"
