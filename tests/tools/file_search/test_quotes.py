import pytest

from threadwell.tools.file_search.quotes import Source, reference_to

WRAPPED = "The tenant must give ninety days of notice to the\nLandlord before leaving the flat."


@pytest.mark.parametrize(
    ("before", "quote", "after"),
    [
        ("Ending the lease\n", WRAPPED, " Keys go back that day."),
        ("Rent is due monthly. ", "The tenant must give\n\nninety days of notice.", ""),
        ("租金每月支付。", "tenant notice 承租人必须在搬出前九十天\n书面通知出租人。", "钥匙"),
        ("Duties of both parties to this lease\n", "- Tenant gives notice", "\n- Owner repairs."),
        ("party | duty\n", "tenant | notice", "\nowner | repairs."),
        ("09:00 the owner opened the portal\n", "09:05 the tenant handed in notice", "\n09:10 end"),
    ],
)
def test_a_quote_is_the_whole_sentence_and_no_more(before, quote, after):
    source = Source("【1:0†a】", "file-1", "a", before + quote + after)
    assert reference_to([source], "The tenant gives notice.").quote == quote


def test_a_citation_has_the_page_of_its_quote():
    marks = [{"at": at, "place": {"type": "page", "number": n}} for at, n in [(0, 6), (14, 7)]]
    source = Source("【1:0†a】", "file-1", "a", f"Rent is due.\n\n{WRAPPED}", marks=marks)
    assert reference_to([source], "Ninety days.").place["number"] == 7
    assert reference_to([source], "Rent.").place["number"] == 6
