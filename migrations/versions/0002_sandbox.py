"""What it takes to rebuild a thread's sandbox on any worker."""

from threadwell.storage.migrate import run_script

revision = "0002"
down_revision = "0001"

SANDBOX = """
CREATE TABLE sandboxes (
    project_id bigint,
    thread_id text,
    session_id text NOT NULL,
    PRIMARY KEY (project_id, thread_id),
    FOREIGN KEY (project_id, thread_id) REFERENCES threads ON DELETE CASCADE
);

CREATE TABLE sandbox_inputs (
    project_id bigint,
    thread_id text,
    path text,
    file_id text NOT NULL,
    PRIMARY KEY (project_id, thread_id, path),
    FOREIGN KEY (project_id, thread_id) REFERENCES threads ON DELETE CASCADE,
    FOREIGN KEY (project_id, file_id) REFERENCES files ON DELETE CASCADE
);
CREATE INDEX sandbox_inputs_by_file ON sandbox_inputs (file_id);

CREATE TABLE generated_files (
    project_id bigint,
    thread_id text,
    path text,
    file_id text NOT NULL,
    is_linked boolean NOT NULL DEFAULT false,
    PRIMARY KEY (project_id, thread_id, path),
    FOREIGN KEY (project_id, thread_id) REFERENCES sandboxes ON DELETE CASCADE,
    FOREIGN KEY (project_id, file_id) REFERENCES files ON DELETE CASCADE
);
CREATE INDEX generated_files_by_file ON generated_files (file_id);

-- A file that no message links to was kept only to be put back into the sandbox.
CREATE FUNCTION delete_unlinked_file() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM files WHERE project_id = OLD.project_id AND id = OLD.file_id;
    RETURN NULL;
END $$;
CREATE TRIGGER delete_unlinked_file AFTER DELETE ON generated_files
    FOR EACH ROW WHEN (NOT OLD.is_linked) EXECUTE FUNCTION delete_unlinked_file();
"""


def upgrade() -> None:
    run_script(SANDBOX)
