"""`threadwell backup` and `threadwell restore`"""

import asyncio
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import asyncpg
import typer
from rich.console import Console
from sqlalchemy.exc import DBAPIError

from threadwell.cli.common import run_command
from threadwell.errors import ServerError, SetupError
from threadwell.settings import Settings
from threadwell.storage.backup.folder import BackupFolder, Manifest, new_backup_folder
from threadwell.storage.backup.load import load
from threadwell.storage.backup.save import save
from threadwell.storage.blobs import Blobs, cause_of
from threadwell.storage.embedded import database_address


def backup(
    folder: Annotated[Path, typer.Argument(help="A new folder to write.")],
    skip_missing_files: Annotated[
        bool, typer.Option("--skip-missing-files", help="Go on if a file's content is lost.")
    ] = False,
) -> None:
    """Save the database and the files. Servers may keep running."""

    async def command(settings: Settings) -> None:
        if not (settings.database_url or (settings.data_dir / "postgres").exists()):
            raise SetupError(
                f"There is no database in {settings.data_dir}: give this command the server's "
                "THREADWELL_DATA_DIR or THREADWELL_DATABASE_URL."
            )
        _clean_up_on_sigterm()
        with _attempt("No backup was made") as report:
            async with database_address(settings) as address:
                with new_backup_folder(folder.resolve()) as draft:
                    manifest = await save(
                        address, Blobs(settings), draft, report, skip_missing=skip_missing_files
                    )
        print(f"Saved {_contents(manifest)} in {folder}.")

    run_command(command)


def restore(
    folder: Annotated[Path, typer.Argument(help="A folder that `threadwell backup` wrote.")],
    check: Annotated[
        bool, typer.Option("--check", help="Only verify the backup's checksums.")
    ] = False,
) -> None:
    """Load a backup into the configured database, which must be new, and file storage."""
    source = BackupFolder(folder)
    with _attempt("The backup cannot be read") as report:
        report("Verifying the backup")
        manifest = source.verify()
    if check:
        print(f"The backup is whole: {_contents(manifest)}.")
        return

    async def command(settings: Settings) -> None:
        _clean_up_on_sigterm()
        with _attempt("Nothing was restored") as report:
            blobs = Blobs(settings)
            async with database_address(settings) as address:
                left_out = await load(address, blobs, source, manifest, report)
        print(f"Restored {_contents(manifest)} to the {address.summary} and {blobs.summary}.")
        if left_out:
            print(f"These tables are not Threadwell's, and were left out: {', '.join(left_out)}.")

    run_command(command)


@contextmanager
def _attempt(outcome: str) -> Iterator[Callable[[str], None]]:
    """Shows progress on a terminal, and says in a sentence why the work failed, if it does."""
    try:
        with Console(stderr=True).status("Starting") as status:
            yield status.update
    except asyncio.CancelledError:
        raise SetupError("Interrupted.") from None
    except OSError as error:
        raise SetupError(f"{outcome}: {error}.") from None
    except ServerError as error:
        raise SetupError(f"{outcome}, as the file storage failed: {cause_of(error)}.") from None
    except (asyncpg.PostgresError, asyncpg.InterfaceError, DBAPIError) as error:
        reason = str(getattr(error, "orig", error)).partition("\n")[0]
        raise SetupError(f"{outcome}, as the database failed: {reason}.") from None


def _clean_up_on_sigterm() -> None:
    if task := asyncio.current_task():
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)


def _contents(manifest: Manifest) -> str:
    rows = sum(table.rows for table in manifest.tables)
    lost = f" (and {manifest.missing_files:,} missing)" if manifest.missing_files else ""
    moment = f"{manifest.created_at:%Y-%m-%d %H:%M:%S} UTC"
    return f"{rows:,} rows and {manifest.files:,} files{lost} as of {moment}"
