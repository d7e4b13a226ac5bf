from tests.support.model import Call
from tests.support.operations import free_port, upload
from tests.support.server import Server


def lines_of(result, verdict):
    """What was found, by subject."""
    lines = (line[6:] for line in result.stdout.splitlines() if line.startswith(verdict))
    return dict(line.split(": ", 1) for line in lines)


def test_a_working_installation_passes(tmp_path, server, model):
    model.respond = lambda request: (
        [Call("get_weather", {"city": "Paris"})] if "tool_choice" in request else ["Hello."]
    )

    settings = {"database_url": server.new_database(), "model_base_url": model.url}

    result = Server(tmp_path, **settings).command("doctor")

    assert result.returncode == 0, result.stdout + result.stderr
    assert list(lines_of(result, "ok")) == [
        "database",
        "files",
        "model gpt-4o",
        "model gpt-4o, tool calls",
        "search",
        "OCR",
        "sandbox",
    ]


def test_each_broken_part_is_reported_with_its_remedy(tmp_path, bucket):
    nowhere = f"127.0.0.1:{free_port()}"
    broken = Server(
        tmp_path,
        env=bucket.env | {"DOCKER_HOST": f"unix://{tmp_path}/absent.sock"},
        database_url=f"postgresql://someone:hunter2@{nowhere}/threadwell",
        files_url="s3://absent-bucket",
        model_base_url=f"http://{nowhere}/v1",
        model_api_key="sk-hunter2",
        model_retries=0,
        rerank_base_url=f"http://{nowhere}/v1",
        sandbox="docker",
    )

    result = broken.command("doctor")

    failures = lines_of(result, "FAIL")
    assert result.returncode == 1
    assert "THREADWELL_DATABASE_URL" in failures["database"]
    assert "NoSuchBucket" in failures["files"]
    assert "Start the server at" in failures["models"]
    assert "THREADWELL_RERANK_BASE_URL" in failures["search"]
    assert "DOCKER_HOST" in failures["sandbox"]
    assert "hunter2" not in result.stdout + result.stderr


def test_missing_contents_waiting_jobs_and_an_old_index_are_noticed(tmp_path, server, client):
    store, file = client.vector_stores.create(), upload(client)
    client.vector_stores.files.create_and_poll(file.id, vector_store_id=store.id)
    server.sql(
        """UPDATE documents SET embedder = 'another' FROM vector_store_files AS held
           WHERE held.seq = store_file_seq AND held.id = $1""",
        file.id,
    )
    server.sql(
        """INSERT INTO pgqueuer (entrypoint, priority, status, execute_after)
           VALUES ('unattended', 0, 'queued', now() - interval '1 minute')"""
    )

    result = Server(tmp_path, database_url=server.database_url).command("doctor")

    server.sql("DELETE FROM pgqueuer WHERE entrypoint = 'unattended'")
    client.vector_stores.delete(store.id)
    failures = lines_of(result, "FAIL")
    assert "same THREADWELL_FILES_URL" in failures["files"]
    assert "start `threadwell worker`" in failures["workers"]
    assert "run `threadwell reindex`" in failures["search"]
    assert "THREADWELL_TRIAL_MODEL=true" in failures["models"]
