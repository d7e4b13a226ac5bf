import random
import subprocess
from pathlib import Path

import openai
import pytest

from tests.support.operations import upload
from tests.support.server import THREADWELL, Server, wait_for
from threadwell.storage.blobs import _s3_store

MIB = 2**20


@pytest.fixture(scope="module")
def on_s3(tmp_path_factory, server, bucket):
    settings = {"database_url": server.new_database(), "files_url": bucket.url}
    folder = tmp_path_factory.mktemp("s3")
    with Server(folder, env=bucket.env, max_upload_bytes=12 * MIB, **settings) as started:
        yield started


@pytest.mark.parametrize("size", [1, 11 * MIB])
def test_a_file_goes_to_s3_comes_back_and_is_deleted(on_s3, bucket, size):
    client, content = on_s3.client(), random.Random(size).randbytes(size)

    file = upload(client, content)

    [key] = bucket.keys()
    assert key.startswith("threadwell/")
    assert not (on_s3.data_dir / "files").exists()
    assert client.files.content(file.id).content == content
    client.files.delete(file.id)
    wait_for(lambda: not bucket.keys())


def test_an_upload_that_breaks_off_leaves_nothing_in_s3(on_s3, bucket):
    def body():
        yield b'--edge\r\ncontent-disposition: form-data; name="file"; filename="a"\r\n\r\n'
        yield b"x" * (11 * MIB)

    headers = {"content-type": "multipart/form-data; boundary=edge"}
    reply = on_s3.http().post("/files", content=body(), headers=headers)

    assert "closing boundary" in reply.json()["error"]["message"]
    assert not bucket.keys()
    assert not bucket.unfinished_uploads()


def test_s3_variables_are_read_from_the_env_file_too(tmp_path, monkeypatch, bucket):
    monkeypatch.chdir(tmp_path)
    for name in bucket.env:
        monkeypatch.delenv(name, raising=False)
    lines = "".join(f"{name}={value}\r\n" for name, value in bucket.env.items())
    Path(".env").write_text(lines, encoding="utf-8-sig")

    config = _s3_store(bucket.url).config  # Making a store sends no request.

    assert (config["endpoint"], config["access_key_id"]) == (bucket.env["AWS_ENDPOINT_URL"], "test")


def test_a_full_disk_gives_a_clear_error_and_keeps_no_part_of_the_file(tmp_path, server):
    disk = tmp_path / "disk"
    disk.mkdir()
    # Only the server sees the mount, and it goes when the server does.
    mounted = [
        "unshare",
        "-rm",
        "sh",
        "-c",
        'mount -t tmpfs -o size=8m none "$0" && exec "$@"',
        disk,
    ]
    if subprocess.run(["env", *mounted, "true"]).returncode:
        pytest.skip("This machine allows no tmpfs in a user namespace.")
    settings = {"data_dir": disk, "database_url": server.new_database()}

    with Server(tmp_path, program=[*mounted, *THREADWELL], **settings) as small:
        client = small.client()
        kept = upload(client, b"k" * (2 * MIB))
        for size in (7 * MIB, 20 * MIB):  # The disk fills at the last write, and well before it.
            with pytest.raises(openai.APIStatusError, match="disk is full") as refusal:
                upload(client, b"x" * size)
            assert refusal.value.status_code == 507

        assert client.files.list().data == [kept]
        inside = Path(f"/proc/{small.process.pid}/root{disk}/files")
        assert [path.stat().st_size for path in inside.glob("*/*")] == [2 * MIB]
        fits = upload(client, b"y" * (4 * MIB))
        assert client.files.content(fits.id).content == b"y" * (4 * MIB)
