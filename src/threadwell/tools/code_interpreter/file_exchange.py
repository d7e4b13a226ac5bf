"""Keeps a session's /mnt/data and the thread's stored files in step, before and after a call."""

import uuid
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import aclosing

from threadwell.errors import ApiError
from threadwell.records.rows import File
from threadwell.resources.generated_files import Layout, ThreadFiles
from threadwell.sandbox.replies import FileState
from threadwell.sandbox.session import KnownFile, Session, TransferFailed
from threadwell.settings import Settings
from threadwell.storage.blobs import Blobs
from threadwell.tools.code_interpreter.wording import naming

_MAX_FILES_A_CALL = 100


class FileExchange:
    """Serves one call. A file that cannot be moved is no failure: the model is told about it."""

    def __init__(self, session: Session, stored: ThreadFiles, layout: Layout) -> None:
        self.notes_before: list[str] = []
        self.notes_after: list[str] = []
        self._session = session
        self._known = session.known_files
        self._stored = stored
        self._layout = layout

    async def deliver(self, blobs: Blobs) -> None:
        """Takes out the files that were deleted or detached, and puts in the missing ones."""
        wanted = self._layout.files
        withdrawn = [p for p, known in self._known.items() if known.file_id and p not in wanted]
        if withdrawn:
            await self._session.withdraw(withdrawn)
        self._session.inputs_given |= {file.id for file in self._layout.inputs.values()}
        missing: dict[str, list[str]] = defaultdict(list)
        for path, file in wanted.items():
            if path not in self._known or self._known[path].file_id != file.id:
                missing[file.id].append(path)
        for paths in missing.values():
            await self._put(paths, wanted[paths[0]], blobs)

    async def collect(self, listing: Sequence[FileState], settings: Settings) -> None:
        """Stores what the code wrote or changed, and forgets what it deleted."""
        untouched_inputs = self._layout.inputs.keys() - self._layout.generated.keys()
        outdated = self._known.keys() - {state.path for state in listing} - untouched_inputs
        kept: list[str] = []
        refused: dict[str, list[FileState]] = defaultdict(list)
        # A sparse file takes no room in the sandbox, so the disk's size is no bound by itself.
        room = settings.sandbox_disk_bytes
        for state in filter(self._has_changed, listing):
            if len(kept) >= _MAX_FILES_A_CALL:
                refused[f"a call saves {_MAX_FILES_A_CALL} files at most; zip them"].append(state)
            elif state.size > min(room, settings.max_upload_bytes):
                refused["too large"].append(state)
            elif reason := await self._keep(state):
                refused[reason].append(state)
            else:
                room -= state.size
                kept.append(state.path)
        await self._forget(outdated, [state for states in refused.values() for state in states])
        if kept:
            self.notes_after.append(f"[Saved: {naming(kept)}]")
        for reason, states in refused.items():
            paths = [state.path for state in states]
            self.notes_after.append(f"[Cannot be downloaded ({reason}): {naming(paths)}]")

    async def keep_images(self, images: Sequence[bytes]) -> list[str]:
        """Returns their file ids."""
        file_ids = []
        try:
            for image in images:
                file = await self._stored.keep_image(f"{uuid.uuid4()}.png", _as_stream(image))
                file_ids.append(file.id)
        except ApiError as error:
            self.notes_after.append(f"[An image could not be shown. {error}]")
        if file_ids:
            self.notes_after.append(f"[Images shown to the user: {len(file_ids)}]")
        return file_ids

    def _has_changed(self, state: FileState) -> bool:
        return state.path not in self._known or self._known[state.path].state != state

    async def _forget(self, deleted: set[str], refused: list[FileState]) -> None:
        """No link may lead to an older version of a file whose latest could not be stored."""
        paths = (deleted | {state.path for state in refused}) & self._layout.generated.keys()
        if paths:
            await self._stored.forget(self._session.id, sorted(paths))
        for path in deleted:
            del self._known[path]
        for state in refused:
            # It passes for the input that it replaced, if any, so that the input is not put back.
            replaced = self._layout.inputs.get(state.path)
            self._known[state.path] = KnownFile(replaced.id if replaced else None, state)

    async def _put(self, paths: list[str], file: File, blobs: Blobs) -> None:
        for path in paths:
            self._known.pop(path, None)
        try:
            states = await self._session.put(paths, await blobs.open(file.blob_key))
        except (TransferFailed, ApiError) as error:
            self.notes_before.append(f"[Missing ({error}): {naming(paths)}]")
        else:
            for path, state in zip(paths, states, strict=False):
                self._known[path] = KnownFile(file.id, state)

    async def _keep(self, state: FileState) -> str:
        """Returns the reason, if it failed."""
        try:
            async with aclosing(self._session.get(state)) as chunks:
                file = await self._stored.keep(self._session.id, state.path, chunks)
        except (TransferFailed, ApiError) as error:
            return str(error)
        self._known[state.path] = KnownFile(file.id, state)
        return ""


async def _as_stream(data: bytes) -> AsyncIterator[bytes]:
    yield data
