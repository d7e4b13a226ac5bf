"""The files and batches of vector stores, and the search index."""

from typing import Any

from pgvector.sqlalchemy import HALFVEC
from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

from threadwell.storage.tables.columns import metadata, now, points_at, record_columns, required


def _belongs_to(name: str, target: str, **options: Any) -> Column[Any]:
    owner = ForeignKey(target, ondelete="CASCADE")
    return Column(name, BigInteger, owner, nullable=False, autoincrement=False, **options)


vector_store_files = Table(
    "vector_store_files",
    metadata,
    Column("project_id", BigInteger, primary_key=True, autoincrement=False),
    Column("vector_store_id", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("seq", BigInteger, Identity(), nullable=False, unique=True),
    now("created_at"),
    required("status", Text, "in_progress"),
    required("attempt", Integer, "0"),
    Column("last_error", JSON),
    required("usage_bytes", BigInteger, "0"),
    required("max_chunk_tokens", Integer),
    required("overlap_tokens", Integer),
    required("attributes", JSONB, "{}"),
    Column("unread", JSON),
    required("reader", Integer, "0"),
    points_at("vector_stores", "vector_store_id"),
    points_at("files", "id"),
    CheckConstraint(
        "status IN ('in_progress', 'completed', 'failed', 'cancelled')",
        name="vector_store_files_status",
    ),
    Index("vector_store_files_in_order", "vector_store_id", "project_id", "seq"),
    Index("vector_store_files_by_file", "id", "project_id"),
    Index(
        "vector_store_files_in_progress",
        "vector_store_id",
        "project_id",
        "seq",
        postgresql_where=text("status = 'in_progress'"),
    ),
    Index(
        "vector_store_files_not_whole",
        "vector_store_id",
        "project_id",
        "seq",
        postgresql_where=text("status <> 'completed' OR unread IS NOT NULL"),
    ),
)

file_batches = Table(
    "file_batches",
    metadata,
    *record_columns(),
    required("vector_store_id", Text),
    required("cancelled", Boolean, "false"),
    UniqueConstraint("seq"),
    points_at("vector_stores", "vector_store_id"),
    Index("file_batches_by_store", "vector_store_id", "project_id"),
)

file_batch_members = Table(
    "file_batch_members",
    metadata,
    _belongs_to("batch_seq", "file_batches.seq", primary_key=True),
    _belongs_to("store_file_seq", "vector_store_files.seq", primary_key=True),
    Index("file_batch_members_by_file", "store_file_seq"),
)

# The indexed form of a store's file. It and the rows below are written in one transaction and
# never changed, but that a search fills in missing `name_terms`. They name their store by its
# `seq`, which is short and unique across projects.
documents = Table(
    "documents",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    # Null only while it is being written, so that the write holds no lock on its file.
    Column(
        "store_file_seq",
        BigInteger,
        ForeignKey("vector_store_files.seq", ondelete="CASCADE"),
        unique=True,
    ),
    required("store_seq", BigInteger),
    required("embedder", Text),
    required("postings_format", Integer),
    required("chunk_count", Integer),
    required("term_count", BigInteger),
    required("token_count", Integer),
    Column("name_terms", LargeBinary),
    Index("documents_by_store", "store_seq"),
)

# Texts have tables of their own, so that the tables which a search scans stay narrow.
document_texts = Table(
    "document_texts",
    metadata,
    _belongs_to("document_id", "documents.id", primary_key=True),
    required("text", Text),
    Column("marks", JSON),
)

chunks = Table(
    "chunks",
    metadata,
    _belongs_to("document_id", "documents.id", primary_key=True),
    Column("position", Integer, primary_key=True),
    required("text", Text),
    Column("marks", JSON),
)

chunk_vectors = Table(
    "chunk_vectors",
    metadata,
    required("store_seq", BigInteger),
    _belongs_to("document_id", "documents.id", primary_key=True),
    Column("position", Integer, primary_key=True),
    required("embedding", HALFVEC),
    Index("chunk_vectors_by_store", "store_seq"),
)

# `retrieval.postings` defines `term` and `entries`. A trigger deletes them with their document.
postings = Table(
    "postings",
    metadata,
    required("store_seq", BigInteger),
    required("term", BigInteger),
    required("document_id", BigInteger),
    required("entries", LargeBinary),
    # In the table, one term's lists are a page apart. A long one would not fit an index.
    Index(
        "short_postings",
        "store_seq",
        "term",
        postgresql_include=["document_id", "entries"],
        postgresql_where=text("length(entries) <= 1024"),
    ),
    Index("long_postings", "store_seq", "term", postgresql_where=text("length(entries) > 1024")),
    Index("postings_by_document", "document_id"),
)
