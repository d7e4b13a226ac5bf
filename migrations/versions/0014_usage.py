"""Usage, monthly cost limits, and the key that started a run."""

from threadwell.storage.migrate import run_script

revision = "0014"
down_revision = "0013"

COLUMNS = """
    kind text NOT NULL,
    api_key_id text NOT NULL,
    model text NOT NULL,
    detail text NOT NULL,
    requests bigint NOT NULL,
    input_tokens bigint NOT NULL,
    cached_tokens bigint NOT NULL,
    output_tokens bigint NOT NULL,
    input_cost numeric NOT NULL,
    cached_cost numeric NOT NULL,
    output_cost numeric NOT NULL
"""

SCRIPT = f"""
CREATE TABLE usage_entries (
    project_id bigint,
    id uuid,
    used_at timestamptz NOT NULL DEFAULT now(),
    {COLUMNS},
    PRIMARY KEY (project_id, id)
);

CREATE TABLE usage_totals (
    seconds integer,
    starts_at timestamptz,
    project_id bigint,
    {COLUMNS},
    PRIMARY KEY (seconds, starts_at, project_id, kind, api_key_id, model, detail)
);

CREATE TABLE storage_readings (
    project_id bigint,
    read_at timestamptz,
    file_bytes bigint NOT NULL,
    vector_store_bytes bigint NOT NULL,
    PRIMARY KEY (project_id, read_at)
);

ALTER TABLE projects ADD max_cents_per_month bigint;
ALTER TABLE runs ADD api_key_id text;
"""


def upgrade() -> None:
    run_script(SCRIPT)
