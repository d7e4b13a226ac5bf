"""Keys and service accounts."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from threadwell.api.admin.shapes.base import AdminPage, Name
from threadwell.api.http.shapes import epoch
from threadwell.records.validated import Input
from threadwell.resources.keys import Key, NewKey
from threadwell.resources.projects import Project
from threadwell.resources.service_accounts import ServiceAccount

Scope = Literal["api.all.read"]  # With none, a key may do all that its kind may.
_Lifetime = Annotated[int, Field(ge=1, le=100 * 365 * 86400)]


class KeyTerms(Input):
    name: Name | None = None
    scopes: list[Scope] | None = None
    expires_in_seconds: _Lifetime | None = None

    def command(self, project_id: int | None, account: ServiceAccount | None = None) -> NewKey:
        name = self.name or (account.name if account else "")
        account_id = account.id if account else None
        return NewKey(project_id, name, bool(self.scopes), self._expires_at(), account_id)

    def changes(self) -> dict[str, object]:
        is_read_only = None if self.scopes is None else bool(self.scopes)
        values = {"name": self.name, "is_read_only": is_read_only, "expires_at": self._expires_at()}
        return {name: value for name, value in values.items() if value is not None}

    def _expires_at(self) -> datetime | None:
        seconds = self.expires_in_seconds
        return datetime.now(UTC) + timedelta(seconds=seconds) if seconds else None


class CreateServiceAccount(KeyTerms):
    name: Name
    create_service_account_only: bool | None = None


class ModifyServiceAccount(Input):
    name: Name | None = None
    role: Literal["member"] | None = None


class KeysQuery(AdminPage):
    status: Literal["active", "inactive", "all"] | None = None

    def wants(self, key: Key) -> bool:
        if self.status is None:
            return key.status != "revoked"
        return self.status in ("all", _status(key))


class ServiceAccountObject(TypedDict):
    id: str
    object: Literal["organization.project.service_account"]
    name: str
    role: Literal["member"]
    created_at: int


class KeyOwner(TypedDict, total=False):
    """Empty, unless the key was made through a service account."""

    type: Literal["service_account"]
    service_account: ServiceAccountObject


class KeyObject(TypedDict):
    id: str
    object: str
    name: str
    redacted_value: str
    scopes: list[Scope]
    status: Literal["active", "inactive"]
    created_at: int
    last_used_at: int | None
    expires_at: int | None
    deleted_at: int | None
    owner: KeyOwner
    owner_project_access: Literal["active"]
    value: NotRequired[str]  # Only in the reply that makes it.


class NewServiceAccountObject(ServiceAccountObject):
    api_key: KeyObject | None


class ProjectOfKey(TypedDict):
    id: str
    name: str


class OwnKeyObject(TypedDict):
    id: str
    object: Literal["key"]
    name: str
    kind: Literal["admin", "project"]
    read_only: bool
    expires_at: int | None
    project: ProjectOfKey | None


def kind_of(key: Key) -> str:
    return "organization.admin_api_key" if key.is_admin else "organization.project.api_key"


def key_object(key: Key, account: ServiceAccount | None = None) -> KeyObject:
    owner: KeyOwner = {}
    if account:
        owner = {"type": "service_account", "service_account": account_object(account)}
    return {
        "id": key.id,
        "object": kind_of(key),
        "name": key.name,
        "redacted_value": f"sk-***{key.hint}",
        "scopes": ["api.all.read"] if key.is_read_only else [],
        "status": _status(key),
        "created_at": epoch(key.created_at),
        "last_used_at": epoch(key.last_used_at),
        "expires_at": epoch(key.expires_at),
        "deleted_at": epoch(key.revoked_at),
        "owner": owner,
        "owner_project_access": "active",
    }


def new_key_object(key: Key, secret: str, account: ServiceAccount | None = None) -> KeyObject:
    kind = "organization.project.service_account.api_key" if account else kind_of(key)
    return {**key_object(key, account), "object": kind, "value": secret}


def account_object(account: ServiceAccount) -> ServiceAccountObject:
    return {
        "id": account.id,
        "object": "organization.project.service_account",
        "name": account.name,
        "role": "member",
        "created_at": epoch(account.created_at),
    }


def own_key_object(key: Key, project: Project) -> OwnKeyObject:
    return {
        "id": key.id,
        "object": "key",
        "name": key.name,
        "kind": "admin" if key.is_admin else "project",
        "read_only": key.is_read_only,
        "expires_at": epoch(key.expires_at),
        "project": None if key.is_admin else {"id": project.public_id, "name": project.name},
    }


def _status(key: Key) -> Literal["active", "inactive"]:
    return "active" if key.status == "active" else "inactive"
