import openai
import pytest

from tests.support import documents
from tests.support.stores import add, chunks_of, names, new_store, search, weights

LIBRARY = {
    "warranty.txt": "The warranty on the pump lasts two years from the date of purchase.",
    "seal.txt": "Order part XK-4471 to replace the shaft seal.",
    "gasket.txt": "Order part XK-4417 to replace the lid gasket.",
    "clinic.md": "The physician examined the sick patient and prescribed antibiotics.",
    "garage.md": "The automobile needs fresh tyres and its engine repaired.",
    "baking.html": "<p>Knead the dough, let it rise, and bake the loaf in a hot oven.</p>",
    "zh-pump.txt": "水泵的保修期为自购买之日起两年。",
    "zh-cat.txt": "我家的猫喜欢在窗台上晒太阳。",
    "ja-train.txt": "新幹線の切符は駅の窓口で購入できます。",
    "ja-tea.txt": "緑茶は低い温度のお湯でいれると甘くなります。",
    "th-rice.txt": "ข้าวหอมมะลิปลูกมากในภาคอีสานของประเทศไทย",
    "th-pump.txt": "การรับประกันปั๊มน้ำมีระยะเวลาสองปี",
}


@pytest.fixture(scope="module")
def library(shared_client):
    return new_store(shared_client, LIBRARY)


@pytest.mark.parametrize(
    ("query", "best"),
    [
        ("How long are pumps under warranty?", "warranty.txt"),
        ("XK-4471", "seal.txt"),
        ("xk4417", "gasket.txt"),
        ("doctor treating an illness", "clinic.md"),
        ("fixing a car", "garage.md"),
        ("保修期多久", "zh-pump.txt"),
        ("猫", "zh-cat.txt"),
        ("切符はどこで買えますか", "ja-train.txt"),
        ("รับประกันกี่ปี", "th-pump.txt"),
    ],
)
def test_the_right_file_comes_first(client, library, query, best):
    hits = search(client, library, query)
    assert hits[0].filename == best
    scores = [hit.score for hit in hits]
    assert scores == sorted(scores, reverse=True) and 0 <= scores[-1] <= scores[0] <= 1


@pytest.mark.parametrize(
    "query", ["orbit of Jupiter's moons", "price of a lunar pump probe", "量子力学的历史"]
)
def test_the_best_of_irrelevant_hits_scores_low(client, library, query):
    assert search(client, library, query)[0].score < 0.3
    assert search(client, library, query, ranking_options={"score_threshold": 0.5}) == []


def test_a_threshold_keeps_a_good_match_even_in_a_store_of_one_file(client, library):
    for store in library, new_store(client, {"warranty.txt": LIBRARY["warranty.txt"]}):
        hits = search(client, store, "pump warranty", ranking_options={"score_threshold": 0.7})
        assert names(hits) == ["warranty.txt"]


def test_hybrid_weights_choose_between_words_and_meaning(client, library):
    def first(ranking):
        return names(
            search(client, library, "doctor illness medicine lid", ranking_options=ranking)
        )

    assert first(weights(0, 1)) == ["gasket.txt"]
    assert first(weights(1, 0))[0] == "clinic.md"


def test_each_of_several_queries_is_answered_without_duplicates(client, library):
    queries = ["pump warranty", "warranty of the pump", "fixing a car"]
    hits = search(client, library, queries, max_num_results=2)
    assert names(hits) == ["warranty.txt", "garage.md"]


def test_a_rewritten_query_is_reported(http, library):
    body = {
        "query": "Hi, could you tell me how long the pump's warranty is?",
        "rewrite_query": True,
    }
    page = http.post(f"/vector_stores/{library.id}/search", json=body).json()
    assert page["search_query"] == ["long pump warranty"]
    assert page["data"][0]["filename"] == "warranty.txt"


@pytest.mark.parametrize("query", ["?!", " ", "\x00", "'; DROP TABLE chunks; --", "pump " * 3000])
def test_any_text_is_a_query(client, library, query):
    assert all(0 <= hit.score <= 1 for hit in search(client, library, query))


def test_a_row_deep_in_a_sheet_comes_with_its_header(client):
    rows = [["Stock list"], ["part", "shelf"], *([f"AB-{n}", f"S{n % 9}"] for n in range(400))]
    files = {"stock.XLSX": documents.xlsx(Store=rows)}
    store = new_store(client, files, chunking_strategy=chunks_of(100, 20))
    text = search(client, store, "AB-377")[0].content[0].text
    assert text.startswith("Store\nStock list\npart | shelf\n") and "\nAB-377 | S8" in text


@pytest.fixture(scope="module")
def reports(shared_client):
    store = shared_client.vector_stores.create()
    for name, attributes in {
        "a": {"year": 2022, "team": "pumps", "final": True},
        "b": {"year": 2023.5, "team": "Valves", "final": False},
        "c": {"year": "2024", "it's": "o'clock"},
    }.items():
        add(shared_client, store, name, "The annual report.", attributes=attributes)
    return store


def where(key, kind, value):
    return {"type": kind, "key": key, "value": value}


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        (where("year", "eq", 2022.0), "a"),
        (where("year", "eq", 2024), ""),
        (where("final", "eq", False), "b"),
        (where("it's", "eq", "o'clock"), "c"),
        (where("team", "ne", "pumps"), "bc"),
        (where("year", "gt", 2022), "b"),
        (where("year", "gte", 2022), "ab"),
        (where("year", "lt", 2023), "a"),
        (where("year", "lte", "2024"), "c"),
        (where("team", "lt", "a"), "b"),
        (where("year", "in", [2022, "2024"]), "ac"),
        (where("team", "nin", ["pumps", "Valves"]), "c"),
        ({"type": "and", "filters": []}, "abc"),
        (
            {
                "type": "or",
                "filters": [
                    where("year", "eq", "2024"),
                    {
                        "type": "and",
                        "filters": [where("year", "gt", 0), where("final", "eq", True)],
                    },
                ],
            },
            "ac",
        ),
    ],
)
def test_filters_select_files_by_attribute(client, reports, filters, expected):
    assert sorted(names(search(client, reports, "report", filters=filters))) == list(expected)


@pytest.mark.parametrize(
    "filters",
    [
        where("year", "in", 2022),
        where("year", "eq", [2022]),
        where("year", "like", "2%"),
        where("year", "eq", None),
        {"type": "or", "filters": [where("year", "eq", n) for n in range(2001)]},
    ],
)
def test_a_malformed_filter_is_refused(client, reports, filters):
    with pytest.raises(openai.BadRequestError) as refusal:
        search(client, reports, "report", filters=filters)
    assert refusal.value.param.startswith("filters")


def test_a_filter_finds_a_file_that_hundreds_of_better_chunks_would_hide(client):
    text = " ".join(f"Pump {n} needs oil." for n in range(4000))
    store = new_store(client, {"many.txt": text}, chunking_strategy=chunks_of(100))
    add(client, store, "one.txt", "A bicycle chain.", attributes={"pick": True})
    assert names(search(client, store, "pump oil", filters=where("pick", "eq", True))) == [
        "one.txt"
    ]
