"""/v1/organization/projects/{project_id}/service_accounts"""

from typing import Annotated

from fastapi import Query

from threadwell.api.admin.routing import AdminRoute
from threadwell.api.admin.shapes.base import AdminPage
from threadwell.api.admin.shapes.keys import (
    CreateServiceAccount,
    KeyObject,
    KeyTerms,
    ModifyServiceAccount,
    NewServiceAccountObject,
    ServiceAccountObject,
    account_object,
    new_key_object,
)
from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, list_object
from threadwell.records.paging import PageQuery
from threadwell.resources import keys, projects, service_accounts
from threadwell.resources.service_accounts import ACCOUNTS, ServiceAccount

router = new_router("Keys", route_class=AdminRoute)

_ACCOUNTS = "/organization/projects/{project_id}/service_accounts"
_ACCOUNT = _ACCOUNTS + "/{service_account_id}"


@router.get(_ACCOUNTS)
async def list_service_accounts(
    caller: Caller, project_id: str, query: Annotated[AdminPage, Query()]
) -> ListObject[ServiceAccountObject]:
    page, has_more = await ACCOUNTS.page(caller.db, PageQuery(**query.model_dump()))
    return list_object([account_object(each) for each in page], has_more)


@router.post(_ACCOUNTS)
async def create_service_account(
    caller: Caller, project_id: str, body: CreateServiceAccount
) -> NewServiceAccountObject:
    projects.check_active(caller.project)
    account = await service_accounts.create(caller.db, body.name)
    key = None if body.create_service_account_only else await _new_key(caller, account, body)
    return {**account_object(account), "api_key": key}


@router.get(_ACCOUNT)
async def get_service_account(
    caller: Caller, project_id: str, service_account_id: str
) -> ServiceAccountObject:
    return account_object(await ACCOUNTS.get(caller.db, service_account_id))


@router.post(_ACCOUNT)
async def modify_service_account(
    caller: Caller, project_id: str, service_account_id: str, body: ModifyServiceAccount
) -> ServiceAccountObject:
    if body.name:
        await ACCOUNTS.update(caller.db, service_account_id, {"name": body.name})
    return account_object(await ACCOUNTS.get(caller.db, service_account_id))


@router.delete(_ACCOUNT)
async def delete_service_account(
    caller: Caller, project_id: str, service_account_id: str
) -> DeletedObject:
    """Revokes its keys."""
    await service_accounts.delete(caller.db, service_account_id)
    return deleted_object(service_account_id, "organization.project.service_account.deleted")


@router.post(_ACCOUNT + "/api_keys")
async def create_service_account_key(
    caller: Caller, project_id: str, service_account_id: str, body: KeyTerms
) -> KeyObject:
    projects.check_active(caller.project)
    account = await ACCOUNTS.get(caller.db, service_account_id, lock="KEY SHARE")
    return await _new_key(caller, account, body)


async def _new_key(caller: CallerContext, account: ServiceAccount, terms: KeyTerms) -> KeyObject:
    key, secret = await keys.create(caller.db, terms.command(caller.project.id, account))
    return new_key_object(key, secret, account)
