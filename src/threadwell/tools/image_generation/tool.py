"""The `image_generation` tool: has the operator's image service draw what the model describes."""

import asyncio
import base64
import re
import uuid
from collections.abc import AsyncIterator, Sequence
from typing import Any

import structlog

from threadwell.errors import ApiError
from threadwell.records.calls import CallDetails, ToolCall, ToolName
from threadwell.records.image_generation import ImageDetails
from threadwell.resources.files import Contents
from threadwell.resources.generated_files import ThreadFiles
from threadwell.storage.database import Database
from threadwell.tools.base import Annotator, Description, NoReferences, Result, ToolScope
from threadwell.tools.image_generation.service import ImageService, Picture
from threadwell.tools.operator_service import ServiceFault

log = structlog.get_logger()

_SUMMARY = "Makes a new image from a description, and shows it to the user."
_PARAMETERS = {
    "type": "object",
    "properties": {
        "prompt": {
            "type": "string",
            "minLength": 1,
            "maxLength": 4000,
            "description": "All that the image should show, and its style.",
        }
    },
    "required": ["prompt"],
}
_GUIDANCE = "The image tool sees only its prompt. It cannot see or edit an earlier image."
_SHOWN = "The image was made, and the user sees it. Say so briefly, and write no link to it."
# stable-diffusion.cpp takes settings, such as the number of steps, from this tag in a prompt.
_SETTINGS_TAG = re.compile(r"sd_cpp_extra_args", re.IGNORECASE)


class ImageGeneration:
    name: ToolName = "image_generation"
    repeatable = False  # Each picture is paid for, and is another.
    streamed_argument = None

    def __init__(self, service: ImageService, database: Database, contents: Contents) -> None:
        self._service = service
        self._database = database
        self._contents = contents

    async def describe(self, scope: ToolScope) -> Description:
        return Description(_SUMMARY, _PARAMETERS, _GUIDANCE)

    def unrun(self, scope: ToolScope, arguments: dict[str, Any], failure: str = "") -> CallDetails:
        return {"image_generation": {"error": failure} if failure else {}}

    async def call(
        self, scope: ToolScope, arguments: dict[str, Any], earlier: Sequence[ToolCall]
    ) -> Result:
        prompt = _SETTINGS_TAG.sub(" ", arguments["prompt"])
        try:
            picture = await self._service.draw(prompt, scope.options)
            return Result(_SHOWN, await self._kept(scope, picture))
        except ServiceFault as fault:
            log.warning("image_generation_failed", status=fault.status)
            failure = f"No image was made: the image service {fault}."
        except ApiError as error:
            failure = f"The image could not be kept. {error}"
        return Result(f"{failure} Tell the user.", self.unrun(scope, arguments, failure))

    def annotator(self, scope: ToolScope, earlier: Sequence[ToolCall]) -> Annotator:
        return NoReferences()

    async def _kept(self, scope: ToolScope, picture: Picture) -> CallDetails:
        """In its call, a picture goes when the call does, and is never stored if that is not."""
        shown = ImageDetails(revised_prompt=picture.prompt, output_format=picture.format)
        if scope.options.get("keeps_in_call"):
            encoded = await asyncio.to_thread(base64.b64encode, picture.content)
            return {"image_generation": shown, "image_base64": encoded.decode()}

        async def chunks() -> AsyncIterator[bytes]:
            yield picture.content

        files = ThreadFiles(self._database, self._contents, scope.project_id, scope.thread_id)
        file = await files.keep_image(f"{uuid.uuid4()}.{picture.format}", chunks())
        return {
            "image_generation": {**shown, "file_id": file.id},
            "image_file_ids": [file.id],
            "images_follow_text": True,  # Programs that expect no image read the first part only.
        }
