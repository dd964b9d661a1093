"""The look of a Word file: a plain manuscript on A4, with ruled tables and page numbers."""

import io
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Cm, Emu, Pt, RGBColor

FONT = "Times New Roman"
_MARGIN, _PAGE = Cm(2.2), (Cm(21), Cm(29.7))
_SIZES = {  # points, and whether bold
    "Normal": (11, None),
    "Title": (17, True),
    "Subtitle": (12, False),
    "Heading 1": (13, True),
    "Heading 2": (11.5, True),
    "Heading 3": (11, True),
    "Caption": (9.5, False),
}
_PARAGRAPH_ORDER = (  # of the properties that these files use
    "pStyle keepNext keepLines pageBreakBefore widowControl numPr pBdr shd tabs wordWrap spacing "
    "ind contextualSpacing jc outlineLvl rPr"
)
_CELL = 9  # points
_LETTER, _PADDING = Pt(0.5 * _CELL), Pt(12)  # of a cell, roughly


def restyled(path: Path) -> bytes:
    """The file that Pandoc wrote. Its text is not touched."""
    document = docx.Document(str(path))
    _make_valid(document)
    _unwrap_floats(document)
    for style in document.styles:
        if style.name in _SIZES:
            size, style.font.bold = _SIZES[style.name]
            style.element.get_or_add_rPr()._remove_rFonts()  # it names the theme's
            style.font.name, style.font.size, style.font.italic = FONT, Pt(size), False
            style.font.color.rgb = RGBColor(0, 0, 0)
        if style.name in ("Body Text", "Caption", "Figure"):
            style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(6)
    section = document.sections[0]
    section.page_width, section.page_height = _PAGE
    section.left_margin = section.right_margin = _MARGIN
    section.top_margin = section.bottom_margin = _MARGIN
    section.header_distance = section.footer_distance = Cm(1.2)
    section.gutter = Cm(0)
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(_element('fldSimple w:instr="PAGE"', "<w:r><w:t>1</w:t></w:r>"))
    room = _PAGE[0] - 2 * _MARGIN
    for picture in document.inline_shapes:  # Pandoc shrinks the wide ones to a narrower page
        width = room if picture.width > 0.85 * room else picture.width
        picture.width, picture.height = Emu(width), Emu(picture.height * width // picture.width)
        picture._inline.attrib.update({"distL": "0", "distR": "0"})  # or LibreOffice indents it
    text = document.styles.add_style("Table Text", WD_STYLE_TYPE.PARAGRAPH)
    text.base_style, text.font.size = document.styles["Compact"], Pt(_CELL)
    for table in document.tables:
        _lay_out(table, room, text.style_id)
    saved = io.BytesIO()
    document.save(saved)
    return saved.getvalue()


def _make_valid(document: Any) -> None:
    """Word forgives what Quarto and Pandoc write against the schema. A journal's tools may not."""
    body = document.element
    for second in body.xpath("//w:p/w:pPr[position() > 1]"):  # as in a caption
        second.getparent().replace(second.getparent().pPr, second)
    for extra in body.xpath("//m:rPr[m:nor]/m:sty | //w:pPr/w:jc[position() > 1]"):
        extra.getparent().remove(extra)
    order = {qn(f"w:{name}"): at for at, name in enumerate(_PARAGRAPH_ORDER.split())}
    for properties in (*body.iter(qn("w:pPr")), *document.styles.element.iter(qn("w:pPr"))):
        properties[:] = sorted(properties, key=lambda child: order.get(child.tag, len(order)))


def _unwrap_floats(document: Any) -> None:
    """Quarto puts each figure or table, with its caption, in a table of one cell."""
    for table in document.tables:
        cells = table._tbl.xpath("w:tr/w:tc")
        if len(cells) == 1 and cells[0].xpath("w:p/w:pPr/w:pStyle[contains(@w:val, 'Caption')]"):
            if cells[0].xpath("w:tbl"):
                for caption in cells[0].xpath("w:p[w:r]"):
                    caption.style = "TableCaption"  # which stays with what follows
            for part in cells[0].xpath(
                "w:p[w:r or m:oMath] | w:tbl | w:bookmarkStart | w:bookmarkEnd"
            ):
                table._tbl.addprevious(part)
            table._tbl.getparent().remove(table._tbl)


def _lay_out(table: Any, room: int, style: str) -> None:
    """Rules above and below, columns as wide as their text, and no break in a short table."""
    rows = [row.cells for row in table.rows]
    table.autofit = False
    width = table._tbl.tblPr.find(qn("w:tblW"))
    width.set(qn("w:type"), "dxa")
    width.set(qn("w:w"), str(Emu(room).twips))
    rule = 'w:val="single" w:sz="8" w:color="000000"'
    width.addnext(_element("tblBorders", f"<w:top {rule}/><w:bottom {rule}/>"))
    widths = _widths([[cell.text for cell in cells] for cells in rows], room)
    for column, span in zip(table.columns, widths, strict=True):
        column.width = span
    for at, (row, cells) in enumerate(zip(table.rows, rows, strict=True)):
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        for cell, span in zip(cells, widths, strict=True):
            cell.width = span
            for paragraph in cell.paragraphs:
                together = at < (len(rows) - 1 if len(rows) <= 16 else 2)
                paragraph.paragraph_format.keep_with_next = together
                paragraph._p.style = style
                for run in paragraph.runs if at == 0 else ():
                    run.bold = True


def _widths(texts: list[list[str]], room: int) -> list[Emu]:
    """No word is broken, and the body's lines get the room that is left before the head's."""
    least, most = [], []
    for head, *body in zip(*texts, strict=True):
        words = " ".join([head, *body]).split(" ")
        word = max(len(token) + 0.5 * sum(map(str.isupper, token)) for token in words)
        least.append(_PADDING + 1.1 * _LETTER * min(word, 24))
        most.append(max(least[-1], _PADDING + _LETTER * max(map(len, body), default=0)))
    spare = max(room - sum(least), 0) / max(sum(most) - sum(least), 1)
    wanted = [low + min(spare, 1) * (high - low) for low, high in zip(least, most, strict=True)]
    return [Emu(int(width * room / sum(wanted))) for width in wanted]


def _element(tag: str, content: str = "") -> Any:
    return parse_xml(f"<w:{tag} {nsdecls('w')}>{content}</w:{tag.split()[0]}>")
