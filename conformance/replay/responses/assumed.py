"""Makes the objects that a scenario uses without making them, as the recording shows them."""

import json

from conformance.replay.requests import file_like
from conformance.replay.scenarios import ID


def provide(session, exchange, body, response):
    if (exchange.method, exchange.route) == ("GET", "/containers"):
        page = exchange.reply.json
        for shown in [{"id": "beyond"}] * page["has_more"] + page["data"][::-1]:
            _container(session, shown["id"], shown)
    named = [ID.findall(exchange.path), ID.findall(json.dumps(body))]
    for object_id in (each for found in named for each in found):
        if object_id in session.ids:
            continue
        match object_id.replace("-", "_").partition("_")[0]:
            case "cntr":
                _container(session, object_id, {})
            case "file":
                _file(session, object_id, {"filename": "picture.png"})  # Every route takes one.
            case "vs":
                _store(session, object_id, response)
            case "pmpt":
                made = session.ask("POST", "/assistants", {"model": response["model"]})
                session.ids[object_id] = made["id"]


def _container(session, container_id, shown):
    made = session.ask("POST", "/containers", {"name": shown.get("name", "assumed")})
    session.ids[container_id] = made["id"]
    if shown.get("status") == "expired":
        session.sql("UPDATE containers SET last_active_at = 'epoch' WHERE id = $1", made["id"])


def _file(session, file_id, shown):
    form = {"purpose": "user_data"}, {"file": file_like(shown)}
    session.ids[file_id] = session.ask("POST", "/files", form=form)["id"]


def _store(session, store_id, response):
    """It holds the file that the answer cites."""
    parts = (part for item in response["output"] for part in item.get("content") or [])
    cited = next(note for part in parts for note in part["annotations"])
    _file(session, cited["file_id"], {"filename": cited["filename"]})
    made = session.ask("POST", "/vector_stores", {"file_ids": [cited["file_id"]]})
    session.ids[store_id] = made["id"]
