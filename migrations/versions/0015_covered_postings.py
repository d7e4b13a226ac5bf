"""A term's posting lists are read from the index alone, where they lie side by side."""

from threadwell.storage.migrate import index_later, run_script

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    # Only rows that a vacuum has seen can be read without the table.
    run_script("ALTER TABLE postings SET (autovacuum_vacuum_insert_scale_factor = 0.02)")
    index_later("long_postings", "postings (store_seq, term) WHERE length(entries) > 1024")
    index_later(
        "short_postings",
        "postings (store_seq, term) INCLUDE (document_id, entries) WHERE length(entries) <= 1024",
        replaces="postings_by_term",
    )
