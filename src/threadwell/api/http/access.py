"""Which keys open which routes, and for which project they act."""

from dataclasses import dataclass
from typing import Literal

from fastapi import Request

from threadwell.errors import Forbidden, InvalidRequest, Unauthorized
from threadwell.resources import keys, projects
from threadwell.resources.keys import Holder, Key
from threadwell.resources.projects import NO_PROJECT, Project
from threadwell.storage.database import Session

# project: a project's keys. It is the default, so a new route is closed to admin keys.
# admin: admin keys, acting for the project in the route's path if it has one.
# managers: a project's keys, and admin keys that name a project in `OpenAI-Project`.
# admin managers: those admin keys alone.
Audience = Literal["project", "admin", "managers", "admin managers", "anyone"]


@dataclass(frozen=True, slots=True)
class Access:
    audience: Audience = "project"
    only_reads: bool = False


async def admitted(db: Session, request: Request, access: Access) -> tuple[Key, Project]:
    holder = await _holder(db, _presented_key(request))
    key = holder.key
    if holder.use_is_stale:
        await keys.note_use(db, key)
    if key.is_admin and access.audience == "project":
        raise _refusal("An admin key reaches no project's content. Use a key of the project.")
    if not key.is_admin and access.audience in ("admin", "admin managers"):
        raise _refusal("This route needs an admin key: `threadwell keys create --admin` makes one.")
    if key.is_read_only and not access.only_reads:
        raise _refusal("This key is read-only: it cannot change anything, or call a model.")
    return key, holder.project or await _acted_for(db, request, access.audience)


async def _holder(db: Session, secret: str) -> Holder:
    holder = await keys.holder_of(db, secret)
    if holder is None:
        hint = keys.hint_of(secret)
        shown = f"{secret[:3]}***{hint}" if hint else "***"
        reason = f"Incorrect API key provided: {shown}."
    elif holder.key.status == "expired":
        reason = f"This API key expired on {holder.key.expires_at:%F at %R} UTC."
    elif holder.project and holder.project.archived_at:
        reason = f"This API key's project, '{holder.project.name}', is archived."
    else:
        return holder
    raise Unauthorized(
        f"{reason} You can get a key from this server's operator.", code="invalid_api_key"
    )


async def _acted_for(db: Session, request: Request, audience: Audience) -> Project:
    if audience in ("managers", "admin managers"):
        if not (named := request.headers.get("openai-project")):
            raise InvalidRequest(
                "An admin key must name a project here. Send its id as 'OpenAI-Project'.",
                code="missing_project",
            )
    else:
        named = request.path_params.get("project_id")
    return await projects.get(db, named) if named else NO_PROJECT


def _presented_key(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    # Azure clients send `api-key`, and some send a placeholder as the bearer token beside it.
    key = request.headers.get("api-key") or (token if scheme.lower() == "bearer" else "")
    if not key.strip():
        raise Unauthorized(
            "You didn't provide an API key. Send it as 'Authorization: Bearer YOUR_KEY'.",
            headers={"WWW-Authenticate": "Bearer"},
        )
    return key.strip()


def _refusal(message: str) -> Forbidden:
    return Forbidden(message, code="insufficient_permissions")
