"""The migrations that this release knows."""

from alembic.script import ScriptDirectory

from threadwell.bundle import bundled


def revisions() -> list[str]:
    """Oldest first."""
    newest_first = ScriptDirectory(bundled("migrations")).walk_revisions()
    return [script.revision for script in newest_first][::-1]
