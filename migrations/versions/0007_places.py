"""The pages of indexed text, what could not be read, and files' names as search terms."""

from threadwell.storage.migrate import run_script

revision = "0007"
down_revision = "0006"

PLACES = """
ALTER TABLE vector_store_files ADD unread json, ADD reader integer NOT NULL DEFAULT 0;
CREATE INDEX vector_store_files_not_whole ON vector_store_files (vector_store_id, project_id, seq)
    WHERE status <> 'completed' OR unread IS NOT NULL;
ALTER TABLE documents ADD name_terms bytea;
ALTER TABLE document_texts ADD marks json;
ALTER TABLE chunks ADD marks json;
"""


def upgrade() -> None:
    run_script(PLACES)
