"""Builds small documents of each format."""

import io
import zipfile

import openpyxl
import pypdfium2
from pptx import Presentation

from tests.support.compound_files import compound_file


def pdf(*lines, password=False, commands="", unicode_map=""):
    text = "".join(f"({line}) Tj 0 -14 Td " for line in lines)
    content = f"BT /F1 11 Tf 50 750 Td {text}{commands} ET"
    mapped = "/ToUnicode 7 0 R" if unicode_map else ""
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        "<< /Type /Page /Parent 2 0 R /MediaBox [0 0 612 792] /Contents 4 0 R"
        " /Resources << /Font << /F1 5 0 R >> >> >>",
        f"<< /Length {len(content)} >>\nstream\n{content}\nendstream",
        f"<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica {mapped} >>",
        f"<< /Filter /Standard /V 1 /R 2 /P -4 /O <{'ab' * 32}> /U <{'cd' * 32}> >>",
        f"<< /Length {len(unicode_map)} >>\nstream\n{unicode_map}\nendstream",
    ]
    body, index = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, source in enumerate(objects, 1):
        index += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{source}\nendobj\n"
    lock = "/Encrypt 6 0 R /ID [<00> <00>]" if password else ""
    trailer = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R {lock} >>"
    return f"{body}{index}{trailer}\nstartxref\n{len(body)}\n%%EOF\n".encode()


def docx(text, **other_members):
    package = "http://schemas.openxmlformats.org/package/2006"
    main = "application/vnd.openxmlformats-officedocument.wordprocessingml.document.main+xml"
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
    word = "http://schemas.openxmlformats.org/wordprocessingml/2006/main"
    return archive(
        {
            "[Content_Types].xml": f'<Types xmlns="{package}/content-types">'
            f'<Override PartName="/word/document.xml" ContentType="{main}"/></Types>',
            "_rels/.rels": f'<Relationships xmlns="{package}/relationships">'
            f'<Relationship Id="r1" Type="{kind}" Target="word/document.xml"/></Relationships>',
            "word/document.xml": f'<w:document xmlns:w="{word}"><w:body>'
            f"<w:p><w:r><w:t>{text}</w:t></w:r></w:p></w:body></w:document>",
            **other_members,
        }
    )


def office_package(main, content, **linked):
    """Each keyword is a part that the main one links to, and is that link's kind and id too."""
    folder, _, name = main.partition("/")

    def links(targets):
        kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
        each = (f'<Relationship Id="{k}" Type="{kinds}/{k}" Target="{t}"/>' for k, t in targets)
        return f"<Relationships>{''.join(each)}</Relationships>"

    return archive(
        {
            "_rels/.rels": links([("officeDocument", main)]),
            f"{folder}/_rels/{name}.rels": links(zip(linked, linked, strict=True)),
            main: content,
            **{f"{folder}/{kind}": part for kind, part in linked.items()},
        }
    )


def opendocument(body, styles="", **other_members):
    """Any prefix that `body` and `styles` use is declared."""
    content = f"<office:automatic-styles>{styles}</office:automatic-styles>"
    content += f"<office:body>{body}</office:body>"
    names = ("office", "text", "table", "draw", "style", "presentation", "dc", "xlink")
    declared = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in names)
    root = f"<office:document-content {declared}>{content}</office:document-content>"
    return archive({"content.xml": root, **other_members})


def epub(*chapters, **other_members):
    """The archive holds the chapters in reverse."""
    numbers = range(len(chapters))
    items = "".join(f'<item id="c{n}" href="part%20{n}.xhtml"/>' for n in reversed(numbers))
    spine = "".join(f'<itemref idref="c{n}"/>' for n in numbers)
    return archive(
        {
            "META-INF/container.xml": '<container><rootfile full-path="a/book.opf"/></container>',
            "a/book.opf": f"<package><manifest>{items}</manifest><spine>{spine}</spine></package>",
            **{f"a/part {n}.xhtml": chapters[n] for n in reversed(numbers)},
            **other_members,
        }
    )


def locked_docx():
    """Word wraps an encrypted document in a compound file, under this stream name."""
    return compound_file({"EncryptedPackage": bytes(100)})


def pptx(*titles):
    deck = Presentation()
    for title in titles:
        deck.slides.add_slide(deck.slide_layouts[5]).shapes.title.text = title
    return saved_bytes(deck)


def xlsx(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved_bytes(workbook)


def saved_bytes(document):
    document.save(saved := io.BytesIO())
    return saved.getvalue()


def archive(members):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in members.items():
            zipped.writestr(name, content)
    return saved.getvalue()


def paged_pdf(pages):
    """`pages` holds the lines of each."""
    document, saved = pypdfium2.PdfDocument.new(), io.BytesIO()
    for lines in pages:
        document.import_pages(pypdfium2.PdfDocument(pdf(*lines)))
    document.save(saved)
    return saved.getvalue()
