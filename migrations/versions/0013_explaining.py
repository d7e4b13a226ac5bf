"""What a run asked of its model that led to no step, and requests that are kept for a while."""

from threadwell.storage.migrate import run_script

revision = "0013"
down_revision = "0012"

EXPLAINING = """
ALTER TABLE runs ADD provenance json;

CREATE TABLE kept_requests (
    project_id bigint,
    run_id text,
    number integer,
    body json NOT NULL,
    source_ids text[] NOT NULL,
    read_from timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (project_id, run_id, number),
    FOREIGN KEY (project_id, run_id) REFERENCES runs ON DELETE CASCADE
);
CREATE INDEX kept_requests_by_source ON kept_requests USING gin (source_ids);
CREATE INDEX kept_requests_by_expiry ON kept_requests (expires_at);
"""


def upgrade() -> None:
    run_script(EXPLAINING)
