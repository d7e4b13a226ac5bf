"""Scans through the API: with OCR, with a vision model, and in `doctor`'s check."""

import asyncio
import base64
import io

import pytest
from PIL import Image

from tests.support.model import Finish, Refuse
from tests.support.pages import drawn, lines, picture, saved, scan
from tests.support.stores import add, search
from threadwell.retrieval.formats.ocr.checkup import check_ocr
from threadwell.retrieval.formats.ocr.languages import files_of
from threadwell.settings.retrieval import RetrievalSettings

NOTICE = "The tenant may end the lease."
LEASE = drawn(lambda canvas: lines(canvas, ["The rent is due monthly."]), scan(picture(NOTICE)))


@pytest.mark.parametrize(
    ("name", "data"), [("a.pdf", LEASE), ("a.PNG", saved(picture(NOTICE)))], ids=["pdf", "png"]
)
def test_a_scan_is_searchable(client, name, data):
    store = client.vector_stores.create()
    assert add(client, store, name, data).status == "completed"
    [hit] = search(client, store, "end the lease")
    assert NOTICE in hit.content[0].text


def test_a_picture_without_words_fails_and_says_so(client):
    file = add(client, client.vector_stores.create(), "a.jpg", saved(picture(), "JPEG"))
    assert file.last_error.message == "No words were found in the picture."


def test_a_vision_model_reads_the_scanned_pages_and_its_failures_are_told(start_server, model):
    client = start_server(ocr_model="eyes").client()
    store = client.vector_stores.create()

    model.reply("A bar chart: ", "rents doubled.")
    assert add(client, store, "a.pdf", LEASE).status == "completed"
    [request] = model.requests
    url = request["messages"][-1]["content"][1]["image_url"]["url"]
    assert request["model"] == "eyes"
    assert Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).width >= 520
    [hit] = search(client, store, "chart")
    assert hit.content[0].text == "The rent is due monthly.\n\nA bar chart: rents doubled."

    model.reply("The tenant may", Finish("length"))
    [unread] = add(client, store, "b.pdf", LEASE).unread
    assert unread["part"] == "page 2"
    assert "did not finish" in unread["reason"]

    model.respond = lambda request: [Refuse(401, {"error": {"message": "Bad key."}})]
    error = add(client, store, "c.pdf", LEASE).last_error
    assert error.code == "server_error"
    assert error.message.startswith("The vision model could not read")


def checked(answer=None, **settings):
    async def transcribe(model, jpeg):
        return answer

    return asyncio.run(check_ocr(RetrievalSettings(**settings), transcribe))


def test_the_check_loads_each_language_from_wherever_it_is(tmp_path):
    settings = {"ocr_languages": "eng, xyz", "ocr_data_dir": tmp_path}
    missing = checked(**settings)
    assert not missing.ok
    assert "tesseract-ocr-xyz" in missing.detail
    (tmp_path / "xyz.traineddata").write_text("Not found")
    assert "could not load the language xyz" in checked(**settings).detail
    (tmp_path / "xyz.traineddata").write_bytes(files_of("eng", None)["eng"].read_bytes())
    assert checked(**settings).detail.startswith("Tesseract reads eng+xyz")


def test_the_check_finds_a_model_that_cannot_see():
    assert checked("Invoice 48213", ocr_model="eyes").ok
    assert not checked("I see no picture.", ocr_model="eyes").ok
