"""A document as a LaTeX article."""

import re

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
from simstudy.report.writers.latex import as_latex, escaped

_ARTICLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2cm]{geometry}
\usepackage{lmodern,amsmath,booktabs,graphicx}
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt}
\makeatletter
\newcommand{\fixedcaption}[1]{\def\@captype{#1}\caption}
\makeatother
\title{%s}
\author{}
\date{}
\begin{document}
\maketitle

%s

\end{document}
"""


def _block(block: Element) -> str:
    match block:
        case Heading(text, level, number):
            return rf"\{'sub' * (level - 1)}section{'' if number else '*'}{{{escaped(text)}}}"
        case Paragraph(text, lead):
            return rf"\textbf{{{escaped(lead)}.}} {escaped(text)}" if lead else escaped(text)
        case Equation(latex):
            return f"\\[ {latex} \\]"
        case Listing(text):
            lines = (re.sub("^ +", lambda m: "~" * len(m[0]), escaped(line)) for line in text.splitlines())
            return "{\\footnotesize\\ttfamily\\raggedright\\parskip0pt\n" + "\\par\n".join(lines) + "\\par}"
        case Picture():
            image = rf"\includegraphics[width={block.inches:.2f}in]{{figures/{block.name}.pdf}}"
            caption = rf"{{\small\fixedcaption{{figure}}{{{escaped(block.caption)}}}}}"
            return "\n".join([r"\begin{minipage}{\linewidth}\centering", image, caption, r"\end{minipage}\bigskip"])
        case Numbered(table):
            return as_latex(table, floats=False)
    return "\n\n".join(rf"\hangindent=1.5em {escaped(entry)}" for entry in block.entries)


def as_article(document: Document) -> str:
    body = "\n\n".join(map(_block, document.blocks)).replace("\n\n\\[", "\n\\[")
    return _ARTICLE % (escaped(document.title), body)
