import os
import signal
import socket
import stat
import tomllib
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.support.model import DEFAULT_ANSWER
from tests.support.runs import answer_of, finish_run, new_assistant
from tests.support.server import THREADWELL, Server, run_sql, wait_for
from threadwell.children import is_alive


def family(server):
    return psutil.Process(server.process.pid).children(recursive=True)


def refusal(server, *arguments):
    result = server.command(*arguments or ["serve", "--port", "0"])
    assert result.returncode == 1
    [sentence] = result.stderr.splitlines()
    return sentence


def test_the_embedded_server_keeps_its_history_however_it_is_stopped(tmp_path, model):
    awkward = tmp_path.joinpath("a folder, with 100% odd names", *["deeper"] * 15)
    with Server(awkward, program=THREADWELL, api_key=None, model_base_url=model.url) as server:
        key, key_file = server.key, server.data_dir / "api-key"
        for line in (f"OPENAI_BASE_URL={server.url}", f"OPENAI_API_KEY={key}", model.url):
            assert line in server.output
        assert str(server.data_dir) in server.output
        assert stat.S_IMODE(key_file.stat().st_mode) == 0o600
        assert key not in str(server.sql("SELECT * FROM api_keys"))
        assert "already in use" in refusal(server)
        client = server.client()
        runs = [finish_run(client)]

        children = family(server)
        os.killpg(server.process.pid, signal.SIGINT)  # As a terminal does.
        assert server.process.wait() == 0
        assert children
        assert not any(map(is_alive, children))

        runs.append(finish_run(server.start().client()))
        children = family(server)
        server.kill()
        wait_for(lambda: not any(map(is_alive, children)))

        runs.append(finish_run(server.start().client()))
        for process in [psutil.Process(server.process.pid), *family(server)]:  # As in a power cut.
            with suppress(psutil.NoSuchProcess):
                process.kill()
        server.process.wait()

        assert server.start().key == key
        assert [answer_of(client, run) for run in runs] == [DEFAULT_ANSWER] * 3


def test_a_busy_port_is_one_sentence(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is already in use" in refusal(
            Server(tmp_path), "serve", "--port", port
        )


def test_an_unreachable_database_is_one_sentence_without_the_password(tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"postgresql://me:hunter2@127.0.0.1:{silent.getsockname()[1]}/db"
        sentence = refusal(Server(tmp_path, database_url=url))
    assert "THREADWELL_DATABASE_URL" in sentence
    assert "hunter2" not in sentence


def test_a_database_without_pgvector_is_one_sentence(server, tmp_path):
    url = server.empty_database()
    [(name,)] = run_sql(url, "SELECT current_database()")
    run_sql(url, f"ALTER DATABASE {name} SET extension_control_path = '{tmp_path}'")
    assert "has no pgvector: install it" in refusal(Server(tmp_path, database_url=url))


def test_a_user_who_may_not_enable_pgvector_is_told_who_can(server, tmp_path):
    url = server.empty_database()
    run_sql(url, "CREATE ROLE plain LOGIN")
    sentence = refusal(Server(tmp_path, database_url=url.replace("threadwell@", "plain@")))
    assert "CREATE EXTENSION vector" in sentence


@pytest.mark.parametrize(
    ("file", "content", "named"),
    [
        (
            ".env",
            "THREADWELL_RUN_TTL_SECONDS=soon".encode("utf-8-sig"),
            "THREADWELL_RUN_TTL_SECONDS",
        ),
        ("threadwell.toml", "run_ttl = 5\r\n".encode("utf-16"), "unknown setting 'run_ttl'"),
    ],
)
def test_a_bad_setting_is_one_sentence_that_names_it(tmp_path, file, content, named):
    (tmp_path / file).write_bytes(content)
    assert named in refusal(Server(tmp_path))


def test_a_misspelt_setting_is_reported_and_does_not_stop_the_start(start_server):
    server = start_server(databse_url="hunter2", log_level="INFO")
    assert "THREADWELL_DATABSE_URL in the environment" in server.output
    assert "did you mean THREADWELL_DATABASE_URL?" in server.output
    assert "hunter2" not in server.output


def test_the_version_is_the_projects(tmp_path):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    result = Server(tmp_path, program=THREADWELL).command("--version")
    assert (result.returncode, result.stdout) == (0, f"threadwell {project['version']}\n")


def test_with_no_model_it_starts_and_runs_name_the_setting(start_server, model):
    clients_own = {"OPENAI_BASE_URL": model.url, "OPENAI_API_KEY": "unused"}
    run = finish_run(start_server(model_base_url=None, env=clients_own).client())
    assert run.status == "failed"
    assert "THREADWELL_MODEL_BASE_URL" in run.last_error.message
    assert model.requests == []


def test_changing_the_configured_key_retires_the_old_one(start_server):
    old = start_server(api_key="the-old-key")
    assert "the-old-key" not in old.output
    assistant = new_assistant(old.client())
    new = start_server(api_key="the-new-key")
    assert new.client().beta.assistants.retrieve(assistant.id) == assistant
    assert old.http().get("/assistants").status_code == 401


def test_several_processes_share_a_port_and_end_together(start_server):
    server = start_server("serve", "--workers", "2", program=THREADWELL)
    [sibling] = wait_for(lambda: [p for p in family(server) if "spawn_main" in str(p.cmdline())])
    server.process.send_signal(signal.SIGSTOP)
    assert finish_run(server.client()).status == "completed"
    assert server.stop(signal.SIGTERM) == 0
    assert not is_alive(sibling)


def test_bodies_and_uploads_have_limits_whether_or_not_they_declare_a_length(start_server):
    server = start_server(max_body_bytes=1000, max_upload_bytes=1000)
    http, form = server.http(), {"purpose": "assistants"}
    assert http.post("/threads", content=b" " * 1001).status_code == 413
    assert http.post("/threads", content=iter([b" " * 600] * 2)).status_code == 413
    sizes = 1000, 1001, 10**7
    statuses = [http.post("/files", data=form, files={"file": b"x" * n}).status_code for n in sizes]
    assert statuses == [200, 413, 413]
    assert sum(path.is_file() for path in (server.data_dir / "files").rglob("*")) == 1


def test_ctrl_c_works_while_it_waits_for_the_database(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://me@127.0.0.1:{silent.getsockname()[1]}/db"
        server = Server(tmp_path, database_url=url).launch()
        silent.settimeout(60)
        with silent.accept()[0]:
            assert (server.stop(signal.SIGINT), server.output) == (0, "")
