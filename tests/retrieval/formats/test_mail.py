import base64
from email.message import EmailMessage
from email.mime.application import MIMEApplication
from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText

import compressed_rtf
import pytest

from tests.support import documents
from tests.support.old_office import msg, msg_folder
from tests.support.reading import lines, read, unread
from threadwell.retrieval.formats.reading import MAX_DEPTH, MAX_INNER_FILES


def mail(text, *attachments):
    message = EmailMessage()
    message.set_content(text)
    for name, data in attachments:
        message.add_attachment(data, "application", "octet-stream", filename=name)
    return message


@pytest.mark.parametrize(
    ("charset", "transfer", "text"),
    [
        ("utf-8", "base64", "Gewähr"),
        ("iso-8859-1", "quoted-printable", "Gewähr"),
        ("koi8-r", "8bit", "Я"),
        ("iso-2022-jp", "7bit", "保証"),
    ],
)
def test_a_message_is_decoded_as_its_headers_say(charset, transfer, text):
    message = EmailMessage()
    message["Subject"], message["X-Route"] = "Rückfrage", "unseen"
    message.set_content(text, charset=charset, cte=transfer)
    assert lines("a.eml", message.as_bytes()) == ["Subject: Rückfrage", text]


@pytest.mark.parametrize(
    ("transfer", "body"),
    [
        ("quoted-printable ", "Ge= \r\nw=C3=A4hr "),
        ("\r\n Base64 (for 7-bit links)", "R2V3w6Rocg=="),
        ('"base64";', "R2V3w6Rocg=="),
    ],
)
def test_an_untidy_transfer_encoding_is_still_decoded(transfer, body):
    message = f"Content-Type: text/plain\r\nContent-Transfer-Encoding: {transfer}\r\n\r\n{body}"
    assert lines("a.eml", message) == ["Gewähr"]


def test_only_the_richest_version_is_read():
    message = mail("106")
    message.add_alternative("10<sup>6</sup>", "html")
    assert lines("a.eml", message.as_bytes()) == ["10⁶"]


def test_attachments_are_read_or_named():
    message = mail("See these.", ("Präsentation.pptx", documents.pptx("Prices")), ("a.pdf", b"x"))
    message.add_attachment(mail("Forwarded."))
    data = message.as_bytes()
    assert lines("a.eml", data) == [
        *("See these.", "Attachment Präsentation.pptx, slide 1:", "Prices"),
        *("Attachment a.pdf (not read)", "Attached message:", "Forwarded."),
    ]
    assert unread("a.eml", data) == [
        "Attachment a.pdf was not read. The file is corrupt, or is not a PDF."
    ]
    assert {section.place for section in read("a.eml", data)} == {None}


def test_a_forwarded_message_in_base64_is_read():
    head = b"Content-Type: message/rfc822\nContent-Transfer-Encoding: base64\n\n"
    assert lines("a.eml", head + base64.encodebytes(mail("Inner.").as_bytes()))[-1] == "Inner."


def test_a_message_that_is_cut_short_says_so():
    assert "cut short" in unread("a.eml", mail("Hi", ("a.txt", b"word " * 99)).as_bytes()[:-102])[0]


def test_attachments_are_bounded_in_depth_number_and_size():
    data = b"core"
    for _ in range(MAX_DEPTH + 1):
        data = mail("layer", ("inner.eml", data)).as_bytes()
    assert "deep at most" in unread("a.eml", data)[0]

    many = mail("", *((f"{n}.txt", b"word") for n in range(MAX_INNER_FILES + 1)))
    [reason] = unread("a.eml", many.as_bytes())
    assert reason.startswith(f"Attachment {MAX_INNER_FILES}.txt was not read. At most")

    large = documents.docx("fits once", padding=bytes(6000))
    two = mail("", ("a.docx", large), ("b.docx", large)).as_bytes()
    [reason] = unread("a.eml", two, max_expanded_bytes=10_000)
    assert reason.startswith("Attachment b.docx was not read. The file unpacks to more")


def test_an_outlook_message_has_its_people_and_attachments():
    file = msg(
        msg_folder(x3707="terms.docx", x3701=documents.docx("Two years.")),
        msg_folder(x3001="Earlier", x3701=msg_folder(x0037="Offer", x1000="Nine euros.")),
        to=[msg_folder({0x0C15: 2}, x3001="Sales", x39FE="sales@example.com")],
        x0C1A="Support",
        x0037="Rückfrage",
        x1000="See these.",
    )
    assert lines("a.msg", file) == [
        *("From: Support", "Cc: Sales <sales@example.com>", "Subject: Rückfrage", "See these."),
        *("Attachment terms.docx:", "Two years."),
        *("Attachment Earlier:", "Subject: Offer", "Nine euros."),
    ]


def test_an_outlook_message_is_read_from_the_page_inside_its_rich_text():
    rich_text = (
        rb"{\rtf1\ansi\fromhtml1{\fonttbl{\f0 Arial;}}{\*\htmltag0 <table><tr><td>}A"
        rb"\htmlrtf{\b x}\htmlrtf0{\*\htmltag0 <td><td>}\'e9}"
    )
    file = msg(x1000="A é", x1009=compressed_rtf.compress(rich_text))
    assert lines("a.msg", file) == ["A | | é"]


def test_attachments_among_the_versions_of_a_body_do_not_replace_it():
    parts = [MIMEText("Plain"), MIMEText("<p>Rich", "html")]
    parts += (MIMEApplication(name.encode(), Name=f"{name}.txt") for name in "ab")
    message = MIMEMultipart("alternative", _subparts=parts)
    seen = lines("a.eml", message.as_bytes())
    assert seen == ["Rich", "Attachment a.txt:", "a", "Attachment b.txt:", "b"]
