"""Buckets, groups, filters and pages, over a history that the tests write themselves."""

import asyncio
import random
from collections import Counter

import openai
import pytest

from tests.support.server import wait_for
from threadwell.metering import Use
from threadwell.records.usage import Usage
from threadwell.resources import projects
from threadwell.resources.usage import ledger, storage
from threadwell.storage.address import Address
from threadwell.storage.database import open_database

DAY = 86400
MARCH = 1_709_251_200  # The first of March 2024, before any other test's usage.
WIDTHS = {"1m": 60, "1h": 3600, "1d": DAY}


def on_database(server, work):
    async def run():
        async with open_database(Address.of(server.database_url), 1) as database:
            return await work(database)

    return asyncio.run(run())


def pages(report, **query):
    page = report(**query)
    yield from page.data
    while page.has_more:
        page = report(**query, page=page.next_page)
        yield from page.data


def test_sums_are_the_same_in_any_buckets_before_and_after_folding(server, admin):
    chance = random.Random(1)
    uses = [
        (MARCH + chance.randrange(4 * DAY), chance.choice([9001, 9002]), chance.choice("ab"), size)
        for size in range(1, 400)
    ]

    def write(some):
        server.sql(
            """INSERT INTO usage_entries
               SELECT project, gen_random_uuid(), to_timestamp(at), 'completion', 'key_' || model,
                   model, '', 1, size, 0, 0, 0, 0, 0
               FROM unnest($1::int[], $2::int[], $3::text[], $4::int[])
                   AS used (at, project, model, size)""",
            *zip(*some, strict=True),
        )

    def fold():
        on_database(server, ledger.fold_some)
        return not server.sql("SELECT FROM usage_entries WHERE project_id IN (9001, 9002)")

    def check(written):
        for width, start, end, limit in (
            ("1d", MARCH, MARCH + 4 * DAY, 3),
            ("1d", MARCH + 7260, MARCH + 3 * DAY + 600, 31),
            ("1d", MARCH + 7260, MARCH + 50_040, 1),
            ("1h", MARCH + 1800, MARCH + 2 * DAY, 24),
            ("1m", MARCH + DAY, MARCH + DAY + 14_400, 200),
        ):
            asked = {"start_time": start, "end_time": end, "bucket_width": width, "limit": limit}
            wanted = {"group_by": ["model", "project_id"], "project_ids": ["proj_9001"]}
            buckets = list(pages(admin.usage.completions, **asked, **wanted))
            expected = Counter()
            for at, project, model, size in written:
                if start <= at < end and project == 9001:
                    expected[max(at - at % WIDTHS[width], start), model, "proj_9001"] += size
            assert expected == {
                (bucket.start_time, each.model, each.project_id): each.input_tokens
                for bucket in buckets
                for each in bucket.results
            }
            edges = [start, *(bucket.end_time for bucket in buckets)]
            assert edges == [*(bucket.start_time for bucket in buckets), end]

    write(uses[:200])
    check(uses[:200])
    wait_for(fold)
    write(uses[200:])
    check(uses)
    wait_for(fold)
    check(uses)

    def total(**filters):
        page = admin.usage.completions(start_time=MARCH, **filters)
        return sum(each.num_model_requests for bucket in page.data for each in bucket.results)

    of_a = sum(model == "a" for _, _, model, _ in uses)
    assert (total(), total(models=["a"]), total(api_key_ids=["key_a", "x"])) == (399, of_a, of_a)
    assert total(project_ids=["other"]) == total(user_ids=["user"]) == total(batch=True) == 0


def test_an_entry_whose_write_was_in_doubt_counts_once(server, admin, project):
    tab = ledger.Tab(projects.id_in(project.id), None)
    tab.add(Use("completion", tokens=Usage(7)))
    with pytest.raises(ConnectionError), tab.paying():
        raise ConnectionError
    with tab.paying() as writes:
        assert writes == []
    left = tab.close()

    for _ in range(2):
        on_database(server, lambda database: ledger.add(database.across_projects(), left))

    assert admin.projects.retrieve(project.id).tokens_this_month == 7


def test_storage_is_what_was_last_read_before_a_bucket_ended(server, admin, project, member):
    project_id = projects.id_in(project.id)
    for day in (1, 3):
        member.files.create(file=("a.txt", b"x" * 100), purpose="assistants")
        for _ in range(2):
            on_database(server, lambda database: storage.take_readings(database.across_projects()))
        server.sql(
            """UPDATE storage_readings SET read_at = to_timestamp($2)
               WHERE project_id = $1 AND read_at > now() - interval '1 day'""",
            project_id,
            MARCH + day * DAY + 5,
        )

    page = admin.usage.vector_stores(start_time=MARCH, limit=5, project_ids=[project.id])

    levels = [[each.file_bytes for each in bucket.results] for bucket in page.data]
    assert levels == [[], [100], [100], [200], [200]]


@pytest.mark.parametrize(
    ("query", "param"),
    [
        ({"limit": 32}, "limit"),
        ({"end_time": MARCH}, "end_time"),
        ({"page": "next"}, "page"),
        ({"page": "page_5"}, "page"),
        ({"bucket_width": "1w"}, "bucket_width"),
        ({"group_by": ["colour"]}, "group_by"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused_by_name(admin, query, param):
    with pytest.raises(openai.BadRequestError) as raised:
        admin.usage.completions(start_time=MARCH, **query)
    assert raised.value.param.startswith(param)
