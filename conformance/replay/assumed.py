"""Makes the objects that a scenario uses without making them, as the recording shows them."""

import json

from conformance.replay.requests import QUESTION, creation_of, file_like
from conformance.replay.scenarios import ID
from conformance.replay.script import ENDED, submitted_outputs

_ACCOUNT_LISTS = {"/assistants": "asst_", "/files": "file-", "/vector_stores": "vs_"}


class Assumed:
    def __init__(self, session):
        self._session = session
        self._scenario = session.scenario
        self._ids = session.ids
        self._beta = self._scenario.exchanges[0].beta
        self._made_by_requests = {
            each["id"]
            for exchange in self._scenario.exchanges
            if exchange.method == "POST"
            for each in exchange.reply.objects()
            if each["id"] not in exchange.path + json.dumps(exchange.body)
        }

    def provide(self, exchange, body):
        """Makes what a request names, unless the recording says that it did not exist."""
        if exchange.reply.status == 401:
            return
        if exchange.route in _ACCOUNT_LISTS and exchange.reply.status == 200:
            self._fill_account(exchange)
        absent = exchange.reply.json["error"]["message"] if exchange.reply.status == 404 else ""
        named = ID.findall(f"{exchange.path} {json.dumps(body)}")
        thread_id = next((each for each in named if each.startswith("thread_")), None)
        for object_id in named:
            if object_id not in absent:
                self._make(object_id, thread_id)

    def _fill_account(self, exchange):
        """The account's lists hold others' objects too. Each is made in its place in the order."""
        route = exchange.route
        lists = [e for e in self._scenario.exchanges if (e.method, e.route) == ("GET", route)]
        if lists and lists[-1].reply.json["has_more"]:
            self._make(f"{_ACCOUNT_LISTS[route]}beyond_the_last_page")
        for each in lists:
            listed = [item["id"] for item in reversed(each.reply.json["data"])]
            if (made := exchange.reply.json.get("id")) in listed:
                listed = listed[: listed.index(made)]
            elif each is not exchange:
                continue
            for object_id in listed:
                if object_id not in self._made_by_requests:
                    self._make(object_id)

    def _make(self, object_id, thread_id=None):
        if object_id in self._ids:
            return
        match object_id.replace("-", "_").partition("_")[0]:
            case "file":
                self._file(object_id)
            case "vs":
                self._store(object_id)
            case "asst":
                self._assistant(object_id)
            case "thread":
                self._thread(object_id)
            case "msg":
                self._message(object_id, thread_id)
            case "run":
                self._run(object_id, thread_id)

    def _create(self, object_id, path, body):
        for named in ID.findall(json.dumps(body)):
            self._make(named)
        self._ids[object_id] = self._session.ask("POST", path, body, beta=self._beta)["id"]

    def _body(self, kind, object_id, default):
        shown = self._scenario.first(kind, object_id)
        if not shown:
            return default
        body = creation_of(shown)
        for exchange in self._scenario.exchanges:
            if exchange.method == "POST" and exchange.reply.json is shown:
                body.pop("metadata")  # First seen in the reply to a change, which is to add it.
        return body

    def _file(self, file_id):
        is_image = f'"image_file": {{"file_id": "{file_id}"' in json.dumps(
            [[each.body, each.reply.json] for each in self._scenario.exchanges]
        )
        unseen = {"filename": "image.png" if is_image else "notes.txt"}
        self._ids[file_id] = self._upload(self._scenario.first("file", file_id) or unseen)

    def _upload(self, shown):
        fields = {"purpose": shown.get("purpose", "assistants")}
        if shown.get("expires_at"):
            seconds = shown["expires_at"] - shown["created_at"]
            fields |= {"expires_after[anchor]": "created_at", "expires_after[seconds]": seconds}
        return self._session.ask("POST", "/files", form=(fields, {"file": file_like(shown)}))["id"]

    def _store(self, store_id):
        counts = self._scenario.first("vector_store", store_id).get("file_counts", {})
        names = ["notes.txt"] * counts.get("completed", 0) + ["bad.docx"] * counts.get("failed", 0)
        body = self._body("vector_store", store_id, {})
        body["file_ids"] = [self._upload({"filename": name}) for name in names]
        self._ids[store_id] = self._session.ask("POST", "/vector_stores", body)["id"]
        self._session.wait_for_indexing()

    def _assistant(self, assistant_id):
        body = self._body("assistant", assistant_id, None)
        if body is None:  # What is known of it is what its runs inherited.
            runs = self._scenario.all("thread.run", assistant_id=assistant_id)
            body = {"model": "gpt-4o"} | {
                name: run[name]
                for run in runs[:1]
                for name in ("model", "instructions", "tools", "file_ids", "temperature", "top_p")
                if name in run
            }
            if cited := self._cited_files():
                body["tool_resources"] = {"file_search": {"vector_stores": [{"file_ids": cited}]}}
        self._create(assistant_id, "/assistants", body)

    def _cited_files(self):
        parts = (p for message in self._scenario.all("thread.message") for p in message["content"])
        notes = (note for part in parts for note in part.get("text", {}).get("annotations", []))
        return list({n["file_citation"]["file_id"] for n in notes if "file_citation" in n})

    def _thread(self, thread_id):
        body = self._body("thread", thread_id, {})
        self._create(thread_id, "/threads", body)
        messages = self._scenario.all("thread.message", thread_id=thread_id, run_id=None)
        runs = self._scenario.all("thread.run", thread_id=thread_id)
        if not messages:
            self._session.ask("POST", f"/threads/{thread_id}/messages", QUESTION)
        for each in sorted(messages + runs, key=lambda each: each["created_at"]):
            is_over = each["object"] == "thread.message" or each["status"] in ENDED
            if is_over and each["id"] not in self._made_by_requests:
                self._make(each["id"], thread_id)

    def _message(self, message_id, thread_id):
        body = self._body("thread.message", message_id, QUESTION)
        self._create(message_id, f"/threads/{thread_id}/messages", body)

    def _run(self, run_id, thread_id):
        """Takes it as far as it goes without a caller."""
        steps = self._scenario.all("thread.run.step", run_id=run_id)
        calls = [call for step in steps for call in step["step_details"].get("tool_calls", [])]
        functions = [call for call in calls if call["type"] == "function"]
        unseen = {
            "assistant_id": steps[0]["assistant_id"] if steps else "asst_" + "0" * 24,
            "tools": [
                {"type": "function", "function": {"name": call["function"]["name"]}}
                for call in functions
            ],
        }
        body = self._body("thread.run", run_id, unseen)
        self._make(body["assistant_id"])
        self._session.cue(run_id, thread_id, held=False)
        self._create(run_id, f"/threads/{thread_id}/runs", body)
        run = self._session.wait_for_run(run_id)
        if self._scenario.first("thread.run", run_id).get("status") == "expired":
            self._session.expire(run_id)
        elif run["required_action"]:
            outputs = submitted_outputs(self._scenario, run_id)
            recorded = [call["id"] for call in functions] or [o["tool_call_id"] for o in outputs]
            live = run["required_action"]["submit_tool_outputs"]["tool_calls"]
            self._ids.update(zip(recorded, (call["id"] for call in live), strict=False))
