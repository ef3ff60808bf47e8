"""A document as a Word file, with Word's own tables and equations."""

import io
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import docx
import mathml2omml
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Cm, Inches, Pt, RGBColor
from latex2mathml.converter import convert

from simstudy.report.document.document import (
    Document,
    Element,
    Equation,
    Heading,
    Listing,
    Numbered,
    Paragraph,
    Picture,
)
from simstudy.report.document.layout import PAGE, column_widths
from simstudy.report.document.table import Cell, Math, Table
from simstudy.text import printable

_FONT = "Times New Roman"
_TEXT_TWIPS = 9638  # 17 cm
_KEPT_ROWS = 35  # a group of up to so many rows stays on one page
_SIZES = {"Normal": 11, "Title": 18, "Heading 1": 14, "Heading 2": 12, "Caption": 10}


def _omml(latex: str) -> str:
    omml = mathml2omml.convert(convert(latex.replace("\\mathrm", "\\text")))  # or each letter would be a symbol
    # Word needs a root's degree even where it is hidden.
    return omml.replace("<m:rad><m:e>", '<m:rad><m:radPr><m:degHide m:val="1"/></m:radPr><m:deg/><m:e>')


def _run(text: str, properties: str = "") -> str:
    return f'<w:r><w:rPr>{properties}</w:rPr><w:t xml:space="preserve">{escape(printable(text))}</w:t></w:r>'


def _content(cell: Cell) -> str:
    if isinstance(cell, str):
        return _omml(str(cell)) if isinstance(cell, Math) else _run(cell)
    rank = _run(cell.rank_text, '<w:vertAlign w:val="superscript"/>') if cell.rank_text else ""
    return _run((cell.text.replace("-", "−") if cell.text != "-" else "–") + cell.mark) + rank


def _rule(side: str, eighths: int) -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths}" w:space="0" w:color="000000"/>'


def _table_xml(table: Table) -> str:
    """As text, since python-docx takes milliseconds for each cell."""
    widths, numeric = column_widths(table), table.numeric
    spare = min(max(PAGE - sum(widths), 0) / len(widths), 1.5)
    twips = [round((width + spare) * _TEXT_TWIPS / max(PAGE, sum(widths))) for width in widths]
    indent = round(spare * _TEXT_TWIPS / PAGE)  # parts text from the number before it

    def row(cells: list[Cell], is_first: bool, is_kept: bool, is_heading: bool = False) -> str:
        border = f"<w:tcBorders>{_rule('top', 4)}</w:tcBorders>" if is_first else ""
        alignment, repetition = ('<w:vAlign w:val="bottom"/>', "<w:tblHeader/>") if is_heading else ("", "")
        parts = (
            f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{border}{alignment}</w:tcPr>'
            f'<w:p><w:pPr><w:pStyle w:val="TableText"/>{"<w:keepNext/>" if is_kept else ""}'
            f'<w:ind w:left="{0 if right else indent}"/>'
            f'<w:jc w:val="{"right" if right else "left"}"/></w:pPr>{_content(cell)}</w:p></w:tc>'
            for cell, width, right in zip(cells, twips, numeric, strict=True)
        )
        return f"<w:tr><w:trPr><w:cantSplit/>{repetition}</w:trPr>{''.join(parts)}</w:tr>"

    rows = [row(table.header_row, False, True, True)]
    for group in table.shown_groups():
        rows += [row(cells, i == 0, i + 1 < len(group) <= _KEPT_ROWS) for i, cells in enumerate(group)]
    margins = '<w:tblCellMar><w:left w:w="30" w:type="dxa"/><w:right w:w="30" w:type="dxa"/></w:tblCellMar>'
    return (
        f'<w:tbl {nsdecls("w", "m")}><w:tblPr><w:tblW w:w="{sum(twips)}" w:type="dxa"/><w:jc w:val="center"/>'
        f"<w:tblBorders>{_rule('top', 8)}{_rule('bottom', 8)}</w:tblBorders>"
        f'<w:tblLayout w:type="fixed"/>{margins}</w:tblPr>'
        f"""<w:tblGrid>{"".join(f'<w:gridCol w:w="{width}"/>' for width in twips)}</w:tblGrid>{"".join(rows)}</w:tbl>"""
    )


def _blank() -> Any:
    file = docx.Document()
    page = file.sections[0]
    page.page_width, page.page_height = Cm(21), Cm(29.7)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(2)
    for name, size in _SIZES.items():
        style = file.styles[name]
        style.element.get_or_add_rPr()._remove_rFonts()  # noqa: SLF001 (the theme's font would win)
        style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
    file.styles["Caption"].font.bold = False
    file.styles["Normal"].paragraph_format.space_after = Pt(6)
    for name, points, space in (
        ("Table Text", 8.5, 0),
        ("Table Note", 8.5, 4),
        ("Listing", 8, 0),
        ("Reference", 10, 2),
    ):
        style = file.styles.add_style(name, 1)
        style.base_style, style.font.size = file.styles["Normal"], Pt(points)
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(space)
        style.paragraph_format.line_spacing = 1
    file.styles["Listing"].font.name = "Courier New"
    hanging = file.styles["Reference"].paragraph_format
    hanging.left_indent, hanging.first_line_indent = Cm(0.7), Cm(-0.7)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _add_field(footer, "PAGE", 1)
    return file


def _add_field(paragraph: Any, instruction: str, shown: int) -> None:
    field = f'<w:fldSimple {nsdecls("w")} w:instr="{instruction}">{_run(str(shown))}</w:fldSimple>'
    paragraph._p.append(parse_xml(field))  # noqa: SLF001


def _caption(file: Any, kind: str, number: int, text: str) -> Any:
    """Word renumbers it when the author moves things."""
    paragraph = file.add_paragraph(f"{kind} ", "Caption")
    _add_field(paragraph, f"SEQ {kind}", number)
    paragraph.add_run(f". {printable(text)}")
    return paragraph


def _add(file: Any, block: Element) -> None:
    match block:
        case Heading(text, level, number):
            file.add_heading(printable(f"{number}  {text}".strip()), level)
        case Paragraph(text, lead):
            paragraph = file.add_paragraph()
            paragraph.add_run(f"{lead}. " if lead else "").bold = True
            paragraph.add_run(printable(text))
        case Equation(latex):
            file.add_paragraph()._p.append(parse_xml(f"<m:oMathPara {nsdecls('m')}>{_omml(latex)}</m:oMathPara>"))  # noqa: SLF001
        case Listing(text):
            for line in text.splitlines():
                file.add_paragraph(printable(line), "Listing")
        case Picture():
            paragraph = file.add_paragraph()
            paragraph.alignment, paragraph.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
            paragraph.add_run().add_picture(io.BytesIO(block.png), Inches(block.inches))
            _caption(file, "Figure", block.number, block.caption)
        case Numbered(table, number):
            caption = _caption(file, "Table", number, table.title)
            spacing = caption.paragraph_format
            spacing.keep_with_next, spacing.space_before, spacing.space_after = True, Pt(10), Pt(4)
            caption._p.addnext(parse_xml(_table_xml(table)))  # noqa: SLF001
            for note in table.notes or [""]:
                file.add_paragraph(printable(note), "Table Note")
        case _:
            for entry in block.entries:
                file.add_paragraph(entry, "Reference")


def write_word(document: Document, path: Path) -> None:
    file = _blank()
    file.core_properties.title = printable(document.title)[:255]
    file.core_properties.author = file.core_properties.comments = ""
    file.add_heading(printable(document.title), 0)
    for block in document.blocks:
        _add(file, block)
    file.save(str(path))
