"""The words by which threads and runs are found. `resources/finding/` writes and reads them."""

from sqlalchemy import ARRAY, BigInteger, Column, Identity, Index, Table, Text

from threadwell.storage.tables.columns import metadata, owned_by_project, points_at, required

thread_words = Table(
    "thread_words",
    metadata,
    Column("project_id", BigInteger, primary_key=True, autoincrement=False),
    Column("message_id", Text, primary_key=True),
    required("owner_seq", BigInteger),  # The thread's.
    required("keys", ARRAY(BigInteger)),
    points_at("messages", "message_id"),
    Index("thread_words_by_owner", "owner_seq"),
    Index("thread_words_by_key", "keys", postgresql_using="gin"),
)

run_words = Table(
    "run_words",
    metadata,
    Column("owner_seq", BigInteger, primary_key=True, autoincrement=False),  # The run's.
    required("project_id", BigInteger),
    required("run_id", Text),
    required("message_id", Text),  # Its question.
    required("keys", ARRAY(BigInteger)),
    points_at("runs", "run_id"),
    points_at("messages", "message_id"),
    Index("run_words_by_run", "run_id"),
    Index("run_words_by_message", "message_id"),
    Index("run_words_by_key", "keys", postgresql_using="gin"),
)

# A message or a run that awaits its words. Triggers fill it. It has no foreign keys, since their
# checks would be paid for in every run's commits.
unindexed = Table(
    "unindexed",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    required("project_id", BigInteger),
    Column("message_id", Text),
    Column("run_id", Text),
)

# Projects with threads that are older than those triggers, and how far back they have been read.
word_backlog = Table(
    "word_backlog",
    metadata,
    Column("project_id", BigInteger, primary_key=True, autoincrement=False),
    required("before_seq", BigInteger),
    owned_by_project(),
)
