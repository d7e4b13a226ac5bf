"""How each step's reply was got from the model."""

from threadwell.storage.migrate import run_script

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    # With a constant default, no row is rewritten.
    run_script("ALTER TABLE steps ADD COLUMN provenance json NOT NULL DEFAULT '{}'")
