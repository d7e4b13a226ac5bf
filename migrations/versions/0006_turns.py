"""Jobs get an owner, so that projects can take turns. A document is linked to its file last."""

from threadwell.storage.migrate import run_script

revision = "0006"
down_revision = "0005"

OWNERS = """
ALTER TABLE pgqueuer ADD owner text NOT NULL DEFAULT '';
UPDATE pgqueuer SET owner = coalesce(
    convert_from(payload, 'UTF8')::json ->> 'project_id',
    convert_from(payload, 'UTF8')::json ->> 0,
    ''
) WHERE entrypoint IN ('runs', 'indexing');
CREATE INDEX pgqueuer_by_owner ON pgqueuer (entrypoint, owner, priority DESC, id)
    WHERE status = 'queued';
"""

LINKS = "ALTER TABLE documents ALTER store_file_seq DROP NOT NULL;"


def upgrade() -> None:
    run_script(OWNERS + LINKS)
