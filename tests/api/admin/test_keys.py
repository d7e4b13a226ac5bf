import openai
import pytest

from tests.support.operations import new_key, organization
from tests.support.runs import new_thread


def test_a_key_learns_what_it_is(server, project, account):
    own = server.http(account.api_key.value).get("/key").json()
    assert (own["id"], own["name"], own["kind"]) == (account.api_key.id, "Backend", "project")
    assert own["project"] == {"id": project.id, "name": project.name}
    admin = server.http(new_key(server)).get("/key").json()
    assert (admin["kind"], admin["project"]) == ("admin", None)


def test_a_revoked_key_is_refused_at_once_and_listed_on_request(admin, project, account, member):
    keys, key = admin.projects.api_keys, account.api_key
    new_thread(member)
    [listed] = keys.list(project.id)
    assert (listed.id, listed.owner.service_account.id) == (key.id, account.id)
    assert listed.redacted_value == f"sk-***{key.value[-4:]}"

    assert keys.delete(key.id, project_id=project.id).deleted

    with pytest.raises(openai.AuthenticationError):
        new_thread(member)
    assert list(keys.list(project.id)) == []
    assert [each.id for each in keys.list(project.id, status="inactive")] == [key.id]
    assert keys.retrieve(key.id, project_id=project.id, include_disabled=True).deleted_at


def test_last_use_is_written_once_a_minute(server, admin, project, account, member):
    def written():
        return server.sql("SELECT xmin::text FROM api_keys WHERE id = $1", account.api_key.id)

    def last_use():
        return admin.projects.api_keys.list(project.id).data[0].last_used_at

    assert last_use() is None
    member.files.list()
    first, version = last_use(), written()
    member.files.list()
    assert written() == version

    aged = "UPDATE api_keys SET last_used_at = now() - interval '61 seconds' WHERE id = $1"
    server.sql(aged, account.api_key.id)
    member.files.list()
    assert last_use() >= first


def test_an_expired_key_says_so_and_cannot_be_revived(server, admin, project, account, member):
    keys, key_id = admin.projects.api_keys, account.api_key.id
    key = keys.update(key_id, project_id=project.id, expires_in_seconds=3600)
    assert 3600 <= key.expires_at - key.created_at < 3700
    member.files.list()

    server.sql("UPDATE api_keys SET expires_at = '2020-02-03 04:05Z' WHERE id = $1", key_id)

    with pytest.raises(openai.AuthenticationError, match="expired on 2020-02-03 at 04:05 UTC"):
        member.files.list()
    with pytest.raises(openai.BadRequestError, match="expired"):
        keys.update(key_id, project_id=project.id, expires_in_seconds=3600)


def test_a_key_that_becomes_read_only_stops_writing_on_an_open_socket(
    admin, project, account, member
):
    def set_scopes(*scopes):
        admin.projects.api_keys.update(account.api_key.id, project_id=project.id, scopes=scopes)

    with member.responses.connect() as connection:
        set_scopes("api.all.read")
        connection.response.create(model="gpt-4o", input="?")
        assert "read-only" in connection.recv().to_json()
    with pytest.raises(openai.BadRequestError, match="Supported values are"):
        set_scopes("api.files.write")
    set_scopes()
    assert new_thread(member)


def test_counting_tokens_with_a_read_only_key_stores_nothing(server, project, member):
    reader = server.client(api_key=new_key(server, project.name, read_only=True))
    part = {"type": "input_file", "filename": "a.txt", "file_data": "SGVsbG8="}

    count = reader.responses.input_tokens.count(input=[{"role": "user", "content": [part]}])

    assert count.input_tokens > 0
    assert list(member.files.list()) == []


def test_deleting_a_service_account_revokes_its_keys_alone(server, admin, project, member):
    accounts = admin.projects.service_accounts
    other = accounts.create(project.id, name="Reports", create_service_account_only=True)
    key = accounts.api_keys.create(other.id, project_id=project.id, scopes=["api.all.read"])
    assert (other.api_key, key.name) == (None, "Reports")
    assert accounts.update(other.id, project_id=project.id, name="Charts").name == "Charts"
    assert [each.name for each in accounts.list(project.id, limit=1)] == ["Backend", "Charts"]

    accounts.delete(other.id, project_id=project.id)

    assert server.http(key.value).get("/key").status_code == 401
    assert new_thread(member)


def test_keys_can_be_revoked_while_paging_through_them(admin, project):
    keys = admin.projects.api_keys
    for name in "abc":
        admin.projects.service_accounts.create(project.id, name=name)

    revoked = [keys.delete(key.id, project_id=project.id) for key in keys.list(project.id, limit=1)]

    assert (len(revoked), list(keys.list(project.id))) == (3, [])


def test_a_key_is_found_only_under_its_own_project(admin, project, account):
    with pytest.raises(openai.NotFoundError):
        admin.projects.api_keys.delete(account.api_key.id, project_id="default")
    with pytest.raises(openai.NotFoundError):
        admin.admin_api_keys.delete(account.api_key.id)


def test_admin_keys_manage_admin_keys_and_no_secret_is_stored(server, admin):
    once = {"Idempotency-Key": "1"}
    made = admin.admin_api_keys.create(name="Terraform", expires_in_seconds=600, extra_headers=once)
    other = organization(server, made.value)
    assert other.admin_api_keys.retrieve(made.id).expires_at == made.expires_at
    assert made.id in [each.id for each in other.admin_api_keys.list(order="desc")]
    assert made.value not in str(
        [server.sql(f"TABLE {t}") for t in ("api_keys", "idempotent_replies")]
    )

    admin.admin_api_keys.delete(made.id)

    with pytest.raises(openai.AuthenticationError):
        other.admin_api_keys.list()
