"""How long a page of threads, runs or responses takes to find, for each kind of word and filter.

Usage: python -m benchmarks.finding [THREADS]

Each thread has ten messages, five runs and five steps. One thread in five has responses for runs.
The rows are written with SQL. Their words have the keys that the server would give them, and the
last measurement has the server index some anew. Fails if a page of 20 takes over 200 ms.
"""

import asyncio
import itertools
import random
import statistics
import sys
import tempfile
import time

import asyncpg

from tests.support.model import ScriptedModel
from tests.support.server import Server, wait_for
from threadwell.resources.finding.words import keys_of

TARGET_MS = 200
REPEATS = 5
TEXTS, VOCABULARY = 20_000, 30_000
REINDEXED = 5000
TABLES = ["threads", "messages", "runs", "steps", "thread_words", "run_words"]

# Words that are put in the messages for which a condition holds. `t` counts threads, `m` messages.
PLANTED = {
    "needle": "t = 7 AND m = 1",
    "发票": "t % 1000 = 1 AND m = 3",
    "scarce": "t % 200 = 2 AND m = 1",
    "occasional": "t % 60 = 3 AND m = 1",
    "everywhere": "true",
    "bygone": "t <= {threads} / 10",
    "sunrise": "m % 4 = 1",
    "sunset": "m % 4 = 3",
    "invoice": "t % 10 = 1 AND m % 2 = 1",
}

SEED = """
INSERT INTO threads (project_id, id, seq, created_at, metadata)
SELECT 1, 'thread_' || left(md5(t::text), 24), t, {began} + t * interval '1 minute',
    json_build_object('customer', 'c' || t % ({threads} / 5), 'plan', 'p' || t % 3,
                      'version', CASE WHEN t < {threads} * 0.9 THEN 'old' ELSE 'new' END)
FROM generate_series(1, {threads}) AS t;

CREATE TEMPORARY VIEW said AS
SELECT t, m, t * 20 + m * 2 AS seq, 'thread_' || left(md5(t::text), 24) AS thread_id,
    'msg_' || left(md5(t || '.' || m), 24) AS id, t * 5 + (m + 1) / 2 AS run_seq,
    CASE t % 5 WHEN 0 THEN 'resp_' ELSE 'run_' END || left(md5(t || ':' || (m + 1) / 2), 24)
        AS run_id,
    {began} + t * interval '1 minute' + m * interval '1 second' AS at,
    (SELECT text FROM texts WHERE number = abs(hashint4(t * 10 + m)) % {texts}) || {words} AS text,
    (SELECT keys FROM texts WHERE number = abs(hashint4(t * 10 + m)) % {texts}) || {keys} AS keys
FROM (SELECT n / 10 AS t, n % 10 + 1 AS m FROM generate_series(10, {threads} * 10 + 9) AS n) AS _;

INSERT INTO messages
    (project_id, id, seq, created_at, thread_id, position, role, content, status, run_id)
SELECT 1, id, seq, at, thread_id, m, CASE m % 2 WHEN 1 THEN 'user' ELSE 'assistant' END,
    ('[{{"kind":"text","annotations":[],"text":"' || text || '"}}]')::json, 'completed',
    CASE m % 2 WHEN 0 THEN run_id END
FROM said;

INSERT INTO runs (project_id, id, seq, created_at, changed_at, expires_at, thread_id, assistant_id,
                  status, model, instructions, echo, first_input_seq, last_input_seq)
SELECT 1, run_id, run_seq, at, at, at, thread_id,
    CASE WHEN t < 20 THEN 'asst_retired' ELSE 'asst_' || left(md5((t % 10)::text), 24) END,
    CASE WHEN t < 20 AND m = 1 THEN 'expired' WHEN run_seq % 97 = 0 THEN 'failed'
         ELSE 'completed' END,
    CASE WHEN t < 20 THEN 'retired' ELSE 'gpt-4o' END, repeat('Be brief and kind. ', 10),
    CASE t % 5 WHEN 0 THEN '{{"settings": {{"background": false}}, "include": []}}'::json END,
    CASE t % 5 WHEN 0 THEN seq END, CASE t % 5 WHEN 0 THEN seq END
FROM said WHERE m % 2 = 1;

INSERT INTO steps (project_id, id, seq, created_at, thread_id, run_id, status, message_id)
SELECT 1, 'step_' || right(id, 24), seq + 1, at, thread_id, run_id, 'completed', id
FROM said WHERE m % 2 = 0;

INSERT INTO thread_words SELECT 1, id, t, keys FROM said;
INSERT INTO run_words SELECT run_seq, 1, run_id, id, keys FROM said WHERE m % 2 = 1
"""
BEGAN = 1_700_000_000


def texts():
    """Of 10 to 50 words, as frequent as Zipf's law has them."""
    rng = random.Random(0)
    syllables = ["".join(pair) for pair in itertools.product("bdfgkmnprstv", "aiou")]
    words = ["".join(rng.choices(syllables, k=3)) for _ in range(VOCABULARY)]
    weights = list(itertools.accumulate(1 / rank for rank in range(1, VOCABULARY + 1)))
    for number in range(TEXTS):
        text = " ".join(rng.choices(words, cum_weights=weights, k=rng.randint(10, 50)))
        yield number, text, keys_of(1, text)


def planted(literal, nothing):
    cases = (
        f"CASE WHEN {condition} THEN {literal(word)} ELSE {nothing} END"
        for word, condition in PLANTED.items()
    )
    return " || ".join(cases)


async def seed(url, threads):
    db = await asyncpg.connect(url)
    await db.execute(
        """SET session_replication_role = replica; SET maintenance_work_mem = '512MB';
           SET jit = off; SET temp_buffers = '64MB';
           CREATE TEMPORARY TABLE texts (number int PRIMARY KEY, text text, keys bigint[])"""
    )
    await db.copy_records_to_table("texts", records=texts())
    indexes = await db.fetch(
        """SELECT indexname, indexdef FROM pg_indexes
           WHERE tablename = ANY($1) AND indexname NOT LIKE '%pkey'""",
        TABLES,
    )
    await db.execute(f"DROP INDEX {', '.join(name for name, _ in indexes)}")
    words = planted(lambda word: f"' {word}'", "''")
    keys = planted(lambda word: f"ARRAY{keys_of(1, word)}::bigint[]", "ARRAY[]::bigint[]")
    values = {"threads": threads, "texts": TEXTS, "began": f"to_timestamp({BEGAN})"}
    await db.execute(
        SEED.format(words=words.format(**values), keys=keys.format(**values), **values)
    )
    for _, definition in indexes:
        await db.execute(definition)
    await db.execute(f"VACUUM ANALYZE {', '.join(TABLES)}")
    await db.execute("CHECKPOINT")
    await db.close()


def cases(middle_thread, an_assistant):
    """Each address, and whether it has rows."""
    first_day = f"created_after={BEGAN}&created_before={BEGAN + 86_400}"
    for word in PLANTED:
        yield f"/threads?q={word}", True
    for word in ("needle", "发票", "scarce", "occasional", "everywhere", "bygone"):
        yield f"/runs?q={word}", True
    yield from dict.fromkeys(
        [
            "/threads",
            "/conversations?q=everywhere",
            f"/threads?q=everywhere&after={middle_thread}",
            f"/threads?{first_day}",
            "/threads?metadata[customer]=c5",
            "/threads?metadata[plan]=p1",
            "/threads?metadata[version]=old",
            "/threads?metadata[customer]=c5&q=everywhere",
            "/threads?metadata[plan]=p1&q=scarce",
            "/runs",
            "/runs?status=failed",
            "/runs?status=expired",
            "/runs?status=expired,cancelled",
            f"/runs?assistant_id={an_assistant}",
            "/runs?assistant_id=asst_retired",
            "/runs?model=retired",
            f"/runs?{first_day}",
            "/runs?status=failed&q=everywhere",
            "/runs?status=failed&q=occasional",
            "/responses",
            "/responses?status=failed",
            "/responses?model=retired",
            "/responses?q=everywhere",
            "/responses?q=bygone",
        ],
        True,
    ).items()
    for address in (
        "/threads?q=absent",
        "/threads?q=sunrise sunset",
        "/threads?metadata[customer]=nobody",
        "/threads?metadata[version]=new&q=bygone",
        "/runs?status=in_progress",
        f"/runs?assistant_id={an_assistant}&q=invoice",
    ):
        yield address, False


def milliseconds(http, address, limit, has_rows):
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        reply = http.get(f"{address}{'&' if '?' in address else '?'}limit={limit}")
        times.append((time.perf_counter() - began) * 1000)
        assert bool(reply.raise_for_status().json()["data"]) == has_rows, address
    return statistics.median(times), max(times)


def indexing_rate(server):
    server.sql("DELETE FROM thread_words WHERE owner_seq <= $1", REINDEXED // 10)
    server.sql(
        """INSERT INTO unindexed (project_id, message_id)
           SELECT 1, id FROM messages WHERE seq < $1 ORDER BY seq""",
        (REINDEXED // 10 + 1) * 20 + 1,
    )

    def waiting():
        return server.sql("SELECT count(*) FROM unindexed")[0][0]

    wait_for(lambda: waiting() < REINDEXED)
    began, left = time.perf_counter(), waiting()
    while waiting():
        time.sleep(0.1)
    return left / (time.perf_counter() - began)


def main(threads=100_000):
    model = ScriptedModel()
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, model_base_url=model.url) as server,
        server.http() as http,
    ):
        began = time.perf_counter()
        asyncio.run(seed(server.database_url, threads))
        print(f"{threads:,} threads were written in {time.perf_counter() - began:.0f} s")
        [(middle,)] = server.sql("SELECT id FROM threads WHERE seq = $1", threads // 2)
        [(assistant,)] = server.sql("SELECT 'asst_' || left(md5('2'), 24)")
        print("Median and slowest ms for a page of 20, and the median for a page of 100")
        slowest = 0
        for address, has_rows in cases(middle, assistant):
            median, worst = milliseconds(http, address, 20, has_rows)
            large, _ = milliseconds(http, address, 100, has_rows)
            print(f"{median:6.0f} {worst:6.0f} {large:6.0f}  {address}", flush=True)
            slowest = max(slowest, median)
        print(f"Indexing: {indexing_rate(server):,.0f} messages a second")
    model.close()
    sys.exit(f"The slowest median is {slowest:.0f} ms." if slowest > TARGET_MS else 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
