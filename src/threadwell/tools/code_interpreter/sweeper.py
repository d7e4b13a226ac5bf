"""Takes what has been deleted out of this process's sandboxes.

It asks the database, so it does not matter which process deleted a thing, or how.
"""

import asyncio
from contextlib import suppress

from threadwell.errors import Unavailable
from threadwell.resources import code_files
from threadwell.sandbox.base import SandboxLost
from threadwell.sandbox.pool import Owner, Sandboxes
from threadwell.sandbox.session import Session
from threadwell.storage.database import Database

_SWEEP_SECONDS = 1


class Sweeper:
    def __init__(self, database: Database, sandboxes: Sandboxes) -> None:
        self._db = database.across_projects()
        self._sandboxes = sandboxes

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            with suppress(Unavailable):
                held = self._sandboxes.held()
                gone = await code_files.deleted(self._db, "threads", list(held))
                for owner, session in held.items():
                    if owner.thread_id in gone:
                        self._sandboxes.end(owner, session, "its thread was deleted")
                await self._sweep_files(held)

    async def sweep(self, owner: Owner) -> None:
        """For a call that may come before the next round."""
        if session := self._sandboxes.held().get(owner):
            await self._sweep_files({owner: session})

    async def _sweep_files(self, held: dict[Owner, Session]) -> None:
        keys = [(owner.project_id, each) for owner in held for each in _file_ids(held[owner])]
        if not (gone := await code_files.deleted(self._db, "files", keys)):
            return
        for owner, session in held.items():
            if gone & session.inputs_given:  # Its content may be in any variable by now.
                self._sandboxes.end(owner, session, "a file that it had been given was deleted")
        await asyncio.gather(
            *(self._remove(owner, gone) for owner in held if gone & _file_ids(held[owner]))
        )

    async def _remove(self, owner: Owner, file_ids: set[str]) -> None:
        with suppress(SandboxLost):
            async with self._sandboxes.visit(owner) as session:
                if session:
                    known = session.known_files
                    await session.withdraw([p for p in known if known[p].file_id in file_ids])


def _file_ids(session: Session) -> set[str]:
    present = {known.file_id for known in session.known_files.values() if known.file_id}
    return present | session.inputs_given
