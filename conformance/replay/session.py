"""One scenario's connection to the server: its own project, its ids and its runs' scripts."""

import hashlib
import json
import secrets

from conformance.replay.compare import mapped
from conformance.replay.scenarios import Reply
from conformance.replay.script import ENDED, Script
from tests.support.server import wait_for

PATIENCE_SECONDS = 60


class Session:
    def __init__(self, scenario, server, model):
        self.scenario = scenario
        self.ids = {}  # From recorded to live.
        self.sql = server.sql
        self._model = model
        self._scripts = {}
        self._threads = {}
        self._http = server.http(_key_of_new_project(server))

    def close(self):
        for run_id in self._threads:
            self.send("POST", f"{self.run_path(run_id)}/cancel")
        self._http.close()

    def send(self, method, path, body=None, *, beta=None, form=None, key=None):
        """Takes recorded ids, and sends the live ones."""
        headers = {"openai-beta": f"assistants={beta}"} if beta else {}
        if key:
            headers["authorization"] = f"Bearer {key}"
        options = {"data": form[0], "files": form[1]} if form else {}
        if body is not None:
            options["json"] = json.loads(mapped(json.dumps(body), self.ids))
        path = mapped(path, self.ids).removeprefix("/v1")
        response = self._http.request(method, path, headers=headers, **options)
        reply = Reply(response.status_code, response.headers.get("content-type", ""))
        if reply.content_type == "application/json":
            reply.json = response.json()
        elif reply.content_type.startswith("text/event-stream"):
            reply.events = _events_of(response.text)
        return reply

    def ask(self, method, path, body=None, **options):
        """For the replayer's own requests, which must work."""
        reply = self.send(method, path, body, **options)
        assert reply.status == 200, f"{method} {path} gave {reply.json}"
        return reply.json

    def run_path(self, run_id):
        return f"/threads/{self._threads[run_id]}/runs/{run_id}"

    def cue(self, run_id, thread_id, *, held):
        """Call ahead of a request that queues the run."""
        if run_id not in self._scripts:
            self._scripts[run_id] = Script(self.scenario, run_id)
        self._threads[run_id] = thread_id
        script = self._scripts[run_id]
        script.hold() if held else script.release()
        self._model.respond = script.respond

    def wait_for_run(self, run_id, *, release=False):
        """Until it has settled, or the model is waiting."""
        script = self._scripts[run_id]
        if release:
            self._model.respond = script.respond
            script.release()

        def is_at_rest():
            path = self.run_path(run_id)
            is_waiting = script.is_held or script.stall == "between steps"
            if not is_waiting and script.stall == "in a message":
                steps = self.ask("GET", f"{path}/steps")["data"]
                is_waiting = any(step["status"] == "in_progress" for step in steps)
            run = self.ask("GET", path)
            return (is_waiting or run["status"] in (*ENDED, "requires_action")) and run

        return wait_for(is_at_rest, PATIENCE_SECONDS)

    def expire(self, run_id):
        self.sql("UPDATE runs SET expires_at = now() WHERE id = $1", self.ids[run_id])
        path = self.run_path(run_id)
        wait_for(lambda: self.ask("GET", path)["status"] == "expired", PATIENCE_SECONDS)

    def wait_for_indexing(self):
        def is_idle():
            stores = self.ask("GET", "/vector_stores?limit=100")["data"]
            return not any(store["file_counts"]["in_progress"] for store in stores)

        wait_for(is_idle, PATIENCE_SECONDS)


def _key_of_new_project(server):
    key = secrets.token_hex(16)
    server.sql(
        """WITH project AS (INSERT INTO projects (name) VALUES ($1) RETURNING id)
           INSERT INTO api_keys (id, sha256, project_id) SELECT $1, $2, id FROM project""",
        f"replay_{secrets.token_hex(6)}",
        hashlib.sha256(key.encode()).digest(),
    )
    return key


def _events_of(text):
    events = []
    for frame in text.split("\n\n"):
        if frame and not frame.startswith(":"):
            fields = dict(line.split(": ", 1) for line in frame.split("\n"))
            name, data = fields.get("event", "done"), fields["data"]
            events.append({"event": name, "data": data if name == "done" else json.loads(data)})
    return events
