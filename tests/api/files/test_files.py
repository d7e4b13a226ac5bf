import random

import openai
import pytest

from tests.support.server import wait_for


def stored_blobs(server):
    return {path for path in (server.data_dir / "files").rglob("*") if path.is_file()}


@pytest.mark.parametrize("size", [0, 1, 11 * 2**20])
def test_a_file_comes_back_byte_for_byte(client, size):
    content = random.Random(size).randbytes(size)
    made = client.files.create(file=("data.bin", content), purpose="assistants")
    assert (made.bytes, made.status, made.expires_at) == (size, "processed", None)
    assert client.files.retrieve(made.id) == made
    assert client.files.content(made.id).read() == content


@pytest.mark.parametrize(
    "name",
    ["../up/a.txt", "résumé 履歴書.txt", 'say "hi"; x=1.txt', "a\r\nSet-Cookie: b", "a\\b.txt"],
)
def test_a_name_stays_text(client, http, name):
    made = client.files.create(file=(name, b"x"), purpose="assistants")
    assert made.filename == name
    download = http.get(f"/files/{made.id}/content")
    assert "set-cookie" not in download.headers
    assert download.headers["content-disposition"].count('"') == 2


def test_files_are_filtered_by_purpose(client):
    vision = client.files.create(file=("a.png", b"x"), purpose="vision")
    client.files.create(file=("a.txt", b"x"), purpose="assistants")
    listed = client.files.list(purpose="vision").data
    assert listed[0] == vision
    assert {file.purpose for file in listed} == {"vision"}


@pytest.mark.parametrize("how", ["deleted", "expired"])
def test_a_file_takes_its_content_with_it(client, server, how):
    expiry = {"anchor": "created_at", "seconds": 3600}
    made = client.files.create(file=("a.txt", b"x"), purpose="assistants", expires_after=expiry)
    assert made.expires_at == made.created_at + 3600
    [(key,)] = server.sql("SELECT blob_key FROM files WHERE id = $1", made.id)
    content = server.data_dir / "files" / key
    assert content.exists()

    if how == "deleted":
        assert client.files.delete(made.id).object == "file"
    else:
        server.sql("UPDATE files SET expires_at = now() WHERE id = $1", made.id)
    wait_for(lambda: not content.exists())
    with pytest.raises(openai.NotFoundError, match=f"No such File object: {made.id}"):
        client.files.content(made.id)


def test_a_refused_upload_stores_nothing(client, http, server):
    before = stored_blobs(server)
    with pytest.raises(openai.BadRequestError, match="'cooking' is not one of"):
        client.files.create(file=("a.txt", b"x"), purpose="cooking")
    cut_short = http.post(
        "/files",
        content=b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\nhalf',
        headers={"content-type": "multipart/form-data; boundary=b"},
    )
    assert "closing boundary" in cut_short.json()["error"]["message"]
    assert http.post("/files", json={"purpose": "assistants"}).status_code == 400
    assert stored_blobs(server) <= before
