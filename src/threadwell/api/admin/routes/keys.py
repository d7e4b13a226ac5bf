"""Admin keys, and the keys of a project. Deleting one revokes it."""

from typing import Annotated

from fastapi import Query

from threadwell.api.admin.routing import AdminRoute, page_of
from threadwell.api.admin.shapes.keys import (
    KeyObject,
    KeysQuery,
    KeyTerms,
    key_object,
    kind_of,
    new_key_object,
)
from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, list_object
from threadwell.errors import InvalidRequest, NotFound
from threadwell.resources import keys, projects
from threadwell.resources.keys import Key
from threadwell.resources.service_accounts import ACCOUNTS

router = new_router("Keys", route_class=AdminRoute)

_ADMIN_KEYS = "/organization/admin_api_keys"
_PROJECT_KEYS = "/organization/projects/{project_id}/api_keys"


@router.get(_ADMIN_KEYS)
async def list_admin_keys(
    caller: Caller, query: Annotated[KeysQuery, Query()]
) -> ListObject[KeyObject]:
    return await _listed(caller, None, query)


@router.post(_ADMIN_KEYS)
async def create_admin_key(caller: Caller, body: KeyTerms) -> KeyObject:
    return new_key_object(*await keys.create(caller.db, body.command(None)))


@router.get(_ADMIN_KEYS + "/{api_key_id}")
async def get_admin_key(caller: Caller, api_key_id: str) -> KeyObject:
    return key_object(await _found(caller, None, api_key_id))


@router.delete(_ADMIN_KEYS + "/{api_key_id}")
async def revoke_admin_key(caller: Caller, api_key_id: str) -> DeletedObject:
    return await _revoked(caller, None, api_key_id)


@router.get(_PROJECT_KEYS)
async def list_project_keys(
    caller: Caller, project_id: str, query: Annotated[KeysQuery, Query()]
) -> ListObject[KeyObject]:
    return await _listed(caller, caller.project.id, query)


@router.post(_PROJECT_KEYS)
async def create_project_key(caller: Caller, project_id: str, body: KeyTerms) -> KeyObject:
    """Makes a key that belongs to no service account."""
    projects.check_active(caller.project)
    return new_key_object(*await keys.create(caller.db, body.command(caller.project.id)))


@router.get(_PROJECT_KEYS + "/{api_key_id}")
async def get_project_key(
    caller: Caller, project_id: str, api_key_id: str, include_disabled: bool = False
) -> KeyObject:
    key = await _found(caller, caller.project.id, api_key_id, even_revoked=include_disabled)
    return (await _shown(caller, key))[0]


@router.post(_PROJECT_KEYS + "/{api_key_id}")
async def modify_project_key(
    caller: Caller, project_id: str, api_key_id: str, body: KeyTerms
) -> KeyObject:
    key = await _found(caller, caller.project.id, api_key_id)
    if key.status == "expired":
        raise InvalidRequest("This key has expired, and cannot be changed. Make a new one.")
    return (await _shown(caller, await keys.change(caller.db, key, body.changes())))[0]


@router.delete(_PROJECT_KEYS + "/{api_key_id}")
async def revoke_project_key(caller: Caller, project_id: str, api_key_id: str) -> DeletedObject:
    return await _revoked(caller, caller.project.id, api_key_id)


async def _listed(
    caller: CallerContext, project_id: int | None, query: KeysQuery
) -> ListObject[KeyObject]:
    everything = await keys.of_project(caller.db, project_id)
    page, has_more = page_of(everything, query, "key", lambda key: key.id, query.wants)
    return list_object(await _shown(caller, *page), has_more)


async def _found(
    caller: CallerContext, project_id: int | None, key_id: str, *, even_revoked: bool = False
) -> Key:
    key = await keys.find(caller.db, project_id, key_id)
    if key is None or (key.revoked_at and not even_revoked):
        raise NotFound.of("key", key_id)
    return key


async def _revoked(caller: CallerContext, project_id: int | None, key_id: str) -> DeletedObject:
    key = await _found(caller, project_id, key_id)
    await keys.revoke(caller.db, key.id)
    return deleted_object(key.id, f"{kind_of(key)}.deleted")


async def _shown(caller: CallerContext, *shown: Key) -> list[KeyObject]:
    accounts = {each.id: each for each in await ACCOUNTS.all(caller.db)}
    return [key_object(key, accounts.get(key.account_id or "")) for key in shown]
