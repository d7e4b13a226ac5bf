import base64
import hashlib
from concurrent.futures import ThreadPoolExecutor

import openai
import pytest

from tests.support.server import wait_for


def begin(client, size, **fields):
    return client.uploads.create(
        bytes=size, filename="notes.txt", mime_type="text/plain", purpose="assistants", **fields
    )


def add(client, upload, *pieces):
    return [client.uploads.parts.create(upload.id, data=piece).id for piece in pieces]


def part_blobs(server, upload):
    rows = server.sql("SELECT blob_key FROM upload_parts WHERE upload_id = $1", upload.id)
    return [server.data_dir / "files" / key for (key,) in rows]


def stored_bytes(server):
    return server.sql("SELECT stored_bytes FROM projects WHERE name = 'default'")[0][0]


def test_parts_are_joined_in_the_order_listed_and_unlisted_ones_are_left_out(client):
    upload = begin(client, 9, expires_after={"anchor": "created_at", "seconds": 7200})
    assert (upload.status, upload.expires_at) == ("pending", upload.created_at + 3600)
    assert "file" not in upload.to_dict()
    three, _, one, two = add(client, upload, b"ghi", b"???", b"abc", b"def")

    done = client.uploads.complete(upload.id, part_ids=[one, two, three])

    assert (done.status, done.file.filename, done.file.bytes) == ("completed", "notes.txt", 9)
    assert done.file.expires_at == done.file.created_at + 7200
    assert client.files.content(done.file.id).read() == b"abcdefghi"


def test_the_sdks_chunked_upload_makes_a_file(client, tmp_path):
    content = bytes(range(256)) * 10_000
    (tmp_path / "table.bin").write_bytes(content)
    done = client.uploads.upload_file_chunked(
        file=tmp_path / "table.bin",
        mime_type="application/octet-stream",
        purpose="assistants",
        part_size=1_000_000,
        md5=hashlib.md5(content).hexdigest(),
    )
    assert client.files.content(done.file.id).read() == content


def test_a_refused_completion_names_its_cause_and_can_be_tried_again(client):
    upload = begin(client, 4)
    one, two = add(client, upload, b"ab", b"cd")
    [foreign] = add(client, begin(client, 2), b"cd")
    md5 = base64.b64encode(hashlib.md5(b"abcd").digest()).decode()
    for part_ids, cause in [
        ([one], "hold 2 bytes"),
        ([one, one], "listed twice"),
        ([two, one], "MD5"),
    ]:
        with pytest.raises(openai.BadRequestError, match=cause):
            client.uploads.complete(upload.id, part_ids=part_ids, md5=md5)
    with pytest.raises(openai.NotFoundError, match="not in this upload"):
        client.uploads.complete(upload.id, part_ids=[one, foreign])
    assert client.uploads.complete(upload.id, part_ids=[one, two], md5=md5).file.bytes == 4


def test_sizes_beyond_a_limit_are_refused(client):
    with pytest.raises(openai.APIStatusError, match="larger than the limit") as refusal:
        begin(client, 2**60)
    assert (refusal.value.status_code, refusal.value.param) == (413, "bytes")
    with pytest.raises(openai.APIStatusError, match="larger than the limit of 3 bytes"):
        add(client, begin(client, 3), b"four")


@pytest.mark.parametrize("status", ["completed", "cancelled", "expired"])
def test_parts_count_as_storage_until_their_upload_ends(client, server, status):
    before, upload = stored_bytes(server), begin(client, 5)
    part_ids = add(client, upload, b"123", b"45")
    blobs = part_blobs(server, upload)
    assert stored_bytes(server) == before + 5
    assert [blob.exists() for blob in blobs] == [True, True]

    if status == "completed":
        client.uploads.complete(upload.id, part_ids=part_ids)
    elif status == "cancelled":
        assert client.uploads.cancel(upload.id).status == "cancelled"
    else:
        server.sql("UPDATE uploads SET expires_at = now() WHERE id = $1", upload.id)
        client.uploads.cancel(begin(client, 0).id)  # Wakes the clean-up.

    wait_for(lambda: not any(blob.exists() for blob in blobs), 20)
    assert stored_bytes(server) == before + (5 if status == "completed" else 0)
    for change in (
        lambda: add(client, upload, b"6"),
        lambda: client.uploads.cancel(upload.id),
        lambda: client.uploads.complete(upload.id, part_ids=part_ids),
    ):
        with pytest.raises(openai.BadRequestError, match=f"is {status}"):
            change()


def test_a_file_that_just_fits_the_storage_limit_is_not_counted_twice(client, server):
    server.sql("UPDATE projects SET max_stored_bytes = stored_bytes + 6 WHERE name = 'default'")
    try:
        upload = begin(client, 6)
        part_ids = add(client, upload, b"123456")
        with pytest.raises(openai.BadRequestError, match="storage limit"):
            add(client, upload, b"7")
        assert client.uploads.complete(upload.id, part_ids=part_ids).file.bytes == 6
    finally:
        server.sql("UPDATE projects SET max_stored_bytes = NULL WHERE name = 'default'")


def test_racing_completions_make_one_file(client, http, server):
    before, upload = stored_bytes(server), begin(client, 3)
    body = {"part_ids": add(client, upload, b"abc")}
    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(lambda _: http.post(f"/uploads/{upload.id}/complete", json=body), "1234")
    assert sorted(reply.status_code for reply in replies) == [200, 400, 400, 400]
    assert stored_bytes(server) == before + 3
