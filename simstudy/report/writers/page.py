"""A document as one self-contained web page."""

import base64

import jinja2
from latex2mathml.converter import convert
from markupsafe import Markup

from simstudy.report.document.document import Document
from simstudy.report.document.layout import column_widths, natural_widths
from simstudy.report.document.table import Table


def _wraps(table: Table) -> list[bool]:
    return [own < natural for own, natural in zip(column_widths(table), natural_widths(table), strict=True)]


def _mathml(latex: str, display: str = "inline") -> Markup:
    return Markup(convert(str(latex), display=display))


def as_page(document: Document) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.report.writers"), autoescape=True, trim_blocks=True
    )
    templates.filters |= {
        "kind": lambda value: type(value).__name__,
        "base64": lambda content: base64.b64encode(content).decode(),
        "mathml": _mathml,
        "minus": lambda text: text.replace("-", "−") if text != "-" else "–",
        "wraps": _wraps,
    }
    return templates.get_template("page.html").render(document=document)
