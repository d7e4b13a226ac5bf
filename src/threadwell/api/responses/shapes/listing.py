"""The list of a project's responses on the wire."""

from typing import Annotated, get_args

from pydantic import Field

from threadwell.api.http.finding import BY_COMMAS, Previewed, RunSearchQuery
from threadwell.api.responses.shapes.responses import SHOWN_AS, ResponseObject, Status
from threadwell.records.rows import RunStatus
from threadwell.resources.finding.lists import RunFilter


class ResponsesQuery(RunSearchQuery):
    status: Annotated[list[Status], BY_COMMAS] = Field([])
    conversation: str | None = None

    def wanted(self) -> RunFilter:
        """The inverse of `status_of`."""
        statuses = [each for each in get_args(RunStatus) if SHOWN_AS.get(each, each) in self.status]
        in_background, in_foreground = "queued" in self.status, "in_progress" in self.status
        if in_foreground and not in_background:
            statuses.append("queued")
        background = in_background if in_background != in_foreground else None
        return RunFilter(statuses, self.assistant_id, self.model, self.conversation, background)


class ListedResponseObject(ResponseObject, Previewed):
    pass
