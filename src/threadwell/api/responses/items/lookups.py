"""What items show beyond their own rows, fetched ahead so that showing them never waits."""

import asyncio
import base64
from collections.abc import Collection, Iterable

from threadwell.api.http.caller import CallerContext
from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.containers import container_id
from threadwell.records.rows import File, Message, Run, Step
from threadwell.resources import containers, files, sealing

_IMAGE_BYTES_A_REPLY = 32 * 2**20


class Lookups:
    def __init__(
        self, caller: CallerContext, include: Collection[str], run: Run | None = None
    ) -> None:
        self.include = include
        self.has_format = bool(run and run.response_format)
        self._db = caller.statements
        self._blobs = caller.services.contents.blobs
        self._key = caller.project.sealing_key
        self._files: dict[str, File | None] = {}
        self._images: dict[str, str] = {}
        self._room = _IMAGE_BYTES_A_REPLY
        self._sandboxes = {run.id: run.sandbox_id} if run else {}

    async def load(self, records: Iterable[Message | Step]) -> None:
        named: list[str] = []
        plots: list[str] = []
        pictures: list[str] = []
        with_code: set[str] = set()
        for record in records:
            if isinstance(record, Step):
                code = [call for call in record.calls if call["kind"] == "code_interpreter"]
                plots += (
                    each for call in code for each in call["details"].get("image_file_ids", [])
                )
                drawn = (call["details"].get("image_generation", {}) for call in record.calls)
                pictures += (each["file_id"] for each in drawn if "file_id" in each)
                has_sandbox = bool(code)
            else:
                named += (found := _files_named_in(record))
                has_sandbox = bool(found)
            if has_sandbox and record.run_id and record.run_id not in self._sandboxes:
                with_code.add(record.run_id)
        if "code_interpreter_call.outputs" not in self.include:
            plots = []
        await self.load_files([*named, *plots, *pictures])
        for file_id in [*pictures, *plots]:
            await self._load_image(file_id)
        if with_code:
            self._sandboxes |= await containers.of_runs(self._db, with_code)

    async def load_files(self, file_ids: Iterable[str]) -> None:
        if unknown := set(file_ids) - self._files.keys():
            found = await files.existing(self._db, unknown)
            self._files |= dict.fromkeys(unknown) | {file.id: file for file in found}

    def filename(self, file_id: str) -> str:
        """Empty once the file is deleted."""
        return file.filename if (file := self._files.get(file_id)) else ""

    def image_url(self, file_id: str) -> str | None:
        return self._images.get(file_id)

    def container_of(self, record: Message | Step) -> str:
        return container_id(self._sandboxes.get(record.run_id or "") or record.thread_id)

    def sealed(self, kind: str, content: Wire) -> str:
        return sealing.seal(self._key, kind, content)

    async def _load_image(self, file_id: str) -> None:
        file = self._files[file_id]
        if file and file_id not in self._images and file.bytes <= self._room:
            self._room -= file.bytes
            data = await asyncio.to_thread(base64.b64encode, await self._blobs.read(file.blob_key))
            self._images[file_id] = f"data:image/png;base64,{data.decode()}"


def _files_named_in(message: Message) -> list[str]:
    named = []
    for part in message.content:
        if part["kind"] == "text":
            cited = part["annotations"]
            named += [each["file_id"] for each in cited if each["kind"] != "url_citation"]
            named += filter(None, [part["file"]["file_id"]] if "file" in part else [])
        elif part["kind"] == "image_file" and message.role == "assistant":
            named.append(part["file_id"])
    return named
