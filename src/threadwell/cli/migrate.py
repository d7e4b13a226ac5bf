"""`threadwell migrate`"""

from threadwell.cli.common import migrated_database, run_command
from threadwell.settings import Settings


def migrate() -> None:
    """Bring the database to the current schema. `serve` and `worker` do this too."""

    async def command(settings: Settings) -> None:
        async with migrated_database(settings) as address:
            print(f"The schema of the {address.summary} is up to date.")

    run_command(command)
