"""Shows a model the plots that its run has drawn, where it can see and the prompt has room."""

from threadwell.engine.budget import Budget
from threadwell.engine.context import Context
from threadwell.engine.data_urls import data_url
from threadwell.engine.fitting import IMAGE_TOKENS
from threadwell.llm.models import Models
from threadwell.llm.prompt import Image, UserTurn
from threadwell.resources import files
from threadwell.storage.blobs import Blobs
from threadwell.storage.database import ProjectSession

_MOST_PLOTS = 4
_LARGEST_BYTES = 3 * 2**20
_CAPTION = "[Your call drew this, and the user sees it. Go on with the task.]"


class Plots:
    def __init__(self, db: ProjectSession, blobs: Blobs, models: Models, budget: Budget) -> None:
        self._db = db
        self._blobs = blobs
        self._models = models
        self._budget = budget
        self._were_sent = self._are_given_up = False

    async def turns(self, model: str, context: Context) -> dict[str, UserTurn]:
        """The newest, by their step. They are a user's turn, since a result holds only text."""
        self._were_sent = False
        drawn = [
            (step.id, file_id)
            for step in context.own_tool_steps
            for call in step.calls
            for file_id in call["details"].get("image_file_ids", [])
        ]
        if (
            not drawn
            or self._are_given_up
            or not self._models.may_see(model, self._budget.fallback)
        ):
            return {}
        room = (await self._budget.for_prompt() - context.tokens) // IMAGE_TOKENS["auto"]
        drawn = drawn[-min(room, _MOST_PLOTS) :] if room > 0 else []
        stored = {
            file.id: file for file in await files.existing(self._db, [each for _, each in drawn])
        }
        images: dict[str, list[Image]] = {}
        for step_id, file_id in drawn:
            file = stored.get(file_id)
            if file and file.bytes <= _LARGEST_BYTES and (url := await data_url(self._blobs, file)):
                images.setdefault(step_id, []).append(Image(url))
        self._were_sent = bool(images)
        return {step_id: UserTurn([_CAPTION, *each]) for step_id, each in images.items()}

    def give_up(self) -> bool:
        """After a request has failed. Says whether it held plots, and so is worth making again."""
        self._are_given_up |= self._were_sent
        return self._were_sent
