"""For each format, a file with any number of paragraphs, rows or slides."""

import json
from email.message import EmailMessage

import xlwt

from tests.support import documents, old_office


def sentences(count):
    return [f"Valve {n} is oiled every {n % 12 + 1} months by the crew." for n in range(count)]


def _rows(count):
    return [["Note", "Count"], *([text, n / 4] for n, text in enumerate(sentences(count)))]


def _each(template, count):
    return "".join(map(template.format, sentences(count)))


def _groups(count):
    texts = sentences(count)
    return [texts[at : at + 20] for at in range(0, count, 20)]


def _page(count):
    return f"<ol>{_each('<li>{}', count)}</ol><table>{_each('<tr><td>{}<td>1', count)}</table>"


def _docx(count):
    text = "<p><r><t>{}</t></r></p>"
    rows = _each(f"<tr><tc>{text}</tc><tc/></tr>", count)
    body = f"<document><body>{_each(text, count)}<tbl>{rows}</tbl></body></document>"
    return documents.office_package("word/document.xml", body)


def _xls(count):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate(_rows(count)):
        for column, value in enumerate(cells):
            sheet.write(row, column, value)
    return documents.saved_bytes(book)


def _opendocument(kind, content):
    return documents.opendocument(f"<office:{kind}>{content}</office:{kind}>")


def _mail(count):
    message = EmailMessage()
    message.set_content(_page(count), "html")
    message.add_attachment(_docx(count), "application", "octet-stream", filename="a.docx")
    return message.as_bytes()


_ROW = "<table:table-row><table:table-cell><text:p>{}</text:p></table:table-cell></table:table-row>"
_RTF_ROW = r"\trowd\cellx900\cellx1800\intbl {}\cell 1\cell\row "
BUILDERS = {
    "txt": lambda n: _each("{}\n", n).encode(),
    "md": lambda n: _each("1. {}\n", n).encode(),
    "csv": lambda n: _each("{},1\n", n).encode(),
    "json": lambda n: json.dumps(_rows(n)).encode(),
    "html": lambda n: _page(n).encode(),
    "pdf": lambda n: documents.paged_pdf(_groups(n)),
    "docx": _docx,
    "doc": lambda n: old_office.doc(*((f"{s}\r", old_office.in_list(0)) for s in sentences(n))),
    "rtf": lambda n: (r"{\rtf1 " + _each(r"{}\par ", n) + _each(_RTF_ROW, n) + "}").encode(),
    "odt": lambda n: _opendocument("text", _each("<text:p>{}</text:p>", n)),
    "xlsx": lambda n: documents.xlsx(Data=_rows(n)),
    "xlsb": lambda n: old_office.xlsb(_rows(n), "#,##0.00"),
    "xls": _xls,
    "ods": lambda n: _opendocument("spreadsheet", f"<table:table>{_each(_ROW, n)}</table:table>"),
    "pptx": lambda n: documents.pptx(*map("\n".join, _groups(n))),
    "ppt": lambda n: old_office.ppt(*(old_office.ppt_box("\r".join(g)) for g in _groups(n))),
    "odp": lambda n: _opendocument(
        "presentation", _each("<draw:page><text:p>{}</text:p></draw:page>", n)
    ),
    "epub": lambda n: documents.epub(*map("<p>".join, _groups(n))),
    "eml": _mail,
    "msg": lambda n: old_office.msg(x1013=_page(n).encode()),
}
