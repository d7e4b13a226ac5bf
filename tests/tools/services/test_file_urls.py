from pathlib import Path

import openai
import pytest

from tests.support.markers import new_marker, places_of
from tests.support.responses import respond, user
from tests.support.services import Reply, ScriptedServices

MANUAL = Path(__file__).parents[3] / "examples" / "pump-manual.pdf"


def ask_about(client, url, **part):
    return respond(client, input=[user([{"type": "input_file", "file_url": url, **part}])])


def test_a_file_is_fetched_once_and_its_address_is_not_kept(connected, client, model, services):
    token = new_marker()
    services.replies.append(Reply(302, headers={"location": "/2401.12345"}))
    services.replies.append(Reply(200, MANUAL.read_bytes(), {"content-type": "application/pdf"}))

    first = ask_about(client, f"{services.url}/latest?signature={token}")
    respond(client, previous_response_id=first.id)

    read = str(model.last_messages[0]["content"])
    assert read.startswith('<file name="2401.12345.pdf">')
    assert "pump" in read.lower()
    assert len(services.requests) == 2
    assert places_of(connected, token) == set()
    assert token not in connected.output


@pytest.mark.parametrize(
    ("path", "headers", "part", "name"),
    [
        ("/", {"content-type": "text/html; charset=utf-8"}, {}, "file.html"),
        ("/caf%C3%A9.md", {"content-type": "text/plain"}, {}, "café.md"),
        ("/get", {"content-disposition": "attachment; filename*=UTF-8''%C3%A9.csv"}, {}, "é.csv"),
        ("/sums.csv", {"content-type": "application/vnd.ms-excel"}, {}, "sums.csv"),
        ("/get", {}, {"filename": "mine.txt"}, "mine.txt"),
    ],
)
def test_it_is_named_as_its_server_or_caller_says(client, services, path, headers, part, name):
    services.replies.append(Reply(200, b"Some words.", headers))

    response = ask_about(client, services.url + path, **part)

    [message] = client.responses.input_items.list(response.id)
    assert message.content[0].filename == name


@pytest.mark.parametrize(
    ("content", "words"),
    [("café €5".encode("iso-8859-15"), "\ncafé €5\n</file>"), (MANUAL.read_bytes(), "Garden pump")],
    ids=["text", "mislabelled"],
)
def test_text_is_read_in_its_servers_charset(client, model, services, content, words):
    services.replies.append(Reply(200, content, {"content-type": "text/plain; charset=latin9"}))

    ask_about(client, f"{services.url}/get")

    assert words in model.last_messages[0]["content"]


def test_a_file_that_cannot_be_had_is_the_requests_error(client, model, services):
    with pytest.raises(openai.BadRequestError, match="status 404") as refusal:
        ask_about(client, f"{services.url}/absent.pdf")

    assert refusal.value.param == "input[0].content[0].file_url"
    assert model.requests == []


def test_an_unlisted_listener_hears_nothing(client, services):
    other = ScriptedServices()
    services.replies.append(Reply(302, headers={"location": other.url}))

    for url in other.url, other.url.replace("127.0.0.1", "localhost"), services.url:
        with pytest.raises(openai.BadRequestError, match="THREADWELL_OUTBOUND_ALLOW"):
            ask_about(client, url)

    other.close()
    assert other.requests == []


def test_an_images_address_is_passed_to_the_model_unfetched(client, model, services):
    url = f"{services.url}/a.png"

    respond(client, input=[user([{"type": "input_image", "image_url": url}])])

    assert model.last_messages[0]["content"][0]["image_url"]["url"] == url
    assert services.requests == []
