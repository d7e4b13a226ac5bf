import datetime
import json
import random

import pytest

from tests.support import documents
from threadwell.retrieval import formats
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.formats.reading import Reading

GERMAN = "Die Gewährleistung für größere Pumpen beträgt zwei Jahre. Übrigens: Öl prüfen."
RUSSIAN = "Гарантия на насос действует два года с момента покупки. Обратитесь в сервисный центр."
CHINESE = "水泵的保修期为自购买之日起两年。如有问题，请联系我们的服务中心。"
JAPANESE = "ポンプの保証期間は購入日から二年間です。サービスセンターにご連絡ください。"
THAI = "การรับประกันปั๊มน้ำมีระยะเวลาสองปีนับจากวันที่ซื้อ กรุณาติดต่อศูนย์บริการ"


def sections(name, data, **options):
    return formats.read(data, name, Reading(2**20, **options))


def text_of(name, data, **options):
    return "\n\n".join(section.text for section in sections(name, data, **options)).strip()


@pytest.mark.parametrize("text", ["Plain words.", GERMAN, RUSSIAN, CHINESE, JAPANESE, THAI])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_with_or_without_a_mark(text, encoding):
    assert text_of("a.txt", text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", GERMAN),
        ("cp1252", "L’été à Besançon coûte 5 € – « déjà vu », à 20°C."),
        ("mac_roman", GERMAN),
        ("cp850", GERMAN),
        ("cp1250", "Gwarancja na pompę obowiązuje dwa lata. Proszę zgłosić usterkę w Łodzi."),
        ("cp1250", "Záruka na čerpadlo platí dva roky, při poruše volejte ještě dnes."),
        ("cp1254", "Pompanın garantisi satın alındığı tarihten itibaren iki yıldır."),
        ("cp1251", RUSSIAN),
        ("koi8_r", RUSSIAN),
        ("gbk", CHINESE),
        ("cp932", JAPANESE),
        ("cp874", THAI),
    ],
)
def test_legacy_code_pages_are_recognised(encoding, text):
    assert text_of("a.txt", text.encode(encoding)) == text


def test_a_code_page_that_was_guessed_from_a_few_words_is_named():
    assert "Save it as UTF-8" in sections("a.txt", "part: 水泵".encode("gbk"))[-1].reason
    assert len(sections("a.txt", (CHINESE * 3).encode("gbk"))) == 1
    assert len(sections("a.txt", "part: 水泵".encode("gbk"), legacy_encoding="gbk")) == 1


def test_an_ambiguous_code_page_can_be_named_and_never_overrules_unicode():
    assert text_of("a.txt", "Я".encode("cp1251"), legacy_encoding="cp1251") == "Я"
    assert text_of("a.txt", GERMAN.encode(), legacy_encoding="cp1251") == GERMAN


@pytest.mark.parametrize(
    ("saved", "clean"),
    [
        (b"one\r\ntwo\rthree", "one\ntwo\nthree"),
        (b"one\x00two" + bytes(4000), "one two"),
        (b"a\x00b c", "a b c"),
        ("cre\u0300me".encode(), "crème"),
        ("Zoë, Björn and Ren".encode() + b"\xe9e", "Zoë, Björn and Renée"),
        (b"\x1b[32mpassed\x1b[0m", "passed"),
    ],
)
def test_untidy_text_reads_as_clean_text(saved, clean):
    assert text_of("a.log", saved) == clean


@pytest.mark.parametrize(
    ("saved", "title"),
    [
        ('part,price\nvalve,"1,50"\nhose,"2,25"\n', ""),
        ("part;price\r\nvalve;1,50\r\nhose;2,25\r\n", ""),
        ("part\tprice\nvalve\t1,50\nhose\t2,25", ""),
        ("sep=;\npart;price\nvalve;1,50\nhose;2,25\n", ""),
        (";part;price;;\n;;;;\n;valve; 1,50;;\n;hose;2,25;;\n", ""),
        ("Prices, in euros\n\npart;price\nvalve;1,50\nhose;2,25\n", "Prices, in euros"),
        ("Prices;\n;\npart;price\nvalve;1,50\nhose;2,25\n", "Prices"),
    ],
)
def test_a_table_is_the_same_however_it_was_saved(saved, title):
    [table] = sections("PRICES.CSV", saved.encode("utf-16"))
    assert table.title == title
    assert [table.header, *table.rows] == [["part", "price"], ["valve", "1,50"], ["hose", "2,25"]]


def test_a_stray_quote_does_not_swallow_later_rows():
    [table] = sections("a.csv", b'part,note\nvalve,"open\nhose,fine\n')
    assert table.rows == [["valve", "open"], ["hose", "fine"]]


def test_each_sheet_is_a_table_with_its_own_header():
    workbook = documents.xlsx(
        Stock=[["Counted in May"], [], ["part", "count"], ["valve", 3]],
        Orders=[["day", "note"], [datetime.date(2024, 1, 2), "two\nlines"]],
    )
    stock, orders = sections("a.xlsx", workbook)
    assert (stock.title, stock.header) == ("Stock\nCounted in May", ["part", "count"])
    assert orders.rows == [["2024-01-02", "two lines"]]


def test_a_long_sheet_is_read_to_its_end_and_cells_stay_as_typed():
    last = ["a|b", "*c* <br> \\", "---"]
    workbook = documents.xlsx(Long=[["x", "y", "z"], *([n, n] for n in range(10_050)), last])
    [table] = formats.read(workbook, "a.xlsx", Reading())
    assert (len(table.rows), table.rows[-1]) == (10_051, last)


def test_json_escapes_do_not_hide_words():
    line = json.dumps({"city": "東京 🗼", "note": "one\ntwo", "path": "C:\\new"})
    assert text_of("a.jsonl", line.encode()) == (
        '{"city": "東京 🗼", "note": "one two", "path": "C:\\\\new"}'
    )


def test_a_page_is_read_as_its_reader_sees_it():
    page = (
        "<meta charset=windows-1251><title>Я</title><style>p{}</style><script>x()</script>"
        "<p>un<b>broken</b> &amp;\n  whole<!-- not this --><table><tr><td>a<td>b<tr><td>c</table>"
    )
    assert text_of("a.HTML", page.encode("cp1251")) == "Я\n\nunbroken & whole\n\na | b\nc"


def test_a_deeply_nested_page_is_read():
    assert text_of("a.html", b"<span>" * 5000 + b"deep") == "deep"


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.PDF", documents.pdf("Oil the valve.")),
        ("a.docx", documents.docx("Oil the valve.")),
        ("a.pptx", documents.pptx("Oil the valve.")),
        ("misnamed.pdf", documents.docx("Oil the valve.")),
        ("misnamed.doc", documents.docx("Oil the valve.")),
        ("saved.doc", b"{\\rtf1 Oil the valve.}"),
        ("exported.doc", b"<html><body>Oil the valve.</body></html>"),
        ("no-extension", documents.pdf("Oil the valve.")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_content_decides_the_format(name, data):
    assert text_of(name, data) == "Oil the valve."


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.pdf", documents.pdf("cut short")[:60], "corrupt"),
        ("a.pdf", documents.pdf("secret", password=True), "password-protected"),
        ("a.docx", documents.docx("cut short")[:200], "corrupt"),
        ("a.docx", b"just words", "corrupt"),
        ("a.docx", documents.locked_docx(), "password-protected"),
        ("a.docx", documents.docx("small", padding=bytes(2**21)), "unpacks to more than"),
        ("a.docx", documents.archive({"a.txt": "words"}), "archive"),
        ("a.txt", random.Random(0).randbytes(4000), "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_refused_with_its_cause(name, data, cause):
    with pytest.raises(IndexingFailure, match=cause):
        sections(name, data)
