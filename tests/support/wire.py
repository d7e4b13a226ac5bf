"""Plain JSON over HTTP, for the shapes that the current SDK no longer has."""

import json

from tests.support.server import wait_for

SETTLED = ("requires_action", "completed", "incomplete", "failed", "cancelled", "expired")


class Wire:
    def __init__(self, http, headers):
        self.http, self.headers = http, headers

    def send(self, method, path, status=200, **options):
        reply = self.http.request(method, path, headers=self.headers, **options)
        assert reply.status_code == status, reply.text
        return reply

    def get(self, path, status=200, **query):
        return self.send("GET", path, status, params=query).json()

    def post(self, path, status=200, **body):
        return self.send("POST", path, status, json=body).json()

    def delete(self, path, status=200):
        return self.send("DELETE", path, status).json()

    def stream(self, path, **body):
        return events_of(self.send("POST", path, json=body | {"stream": True}).text)

    def assistant(self, *tools, **body):
        tools = [{"type": tool} if isinstance(tool, str) else tool for tool in tools]
        return self.post("/assistants", model="gpt-4o", tools=tools, **body)

    def thread(self, text="Where is the key?", **message):
        return self.post("/threads", messages=[{"role": "user", "content": text, **message}])

    def run(self, assistant, thread=None, **body):
        """Waits until it has settled."""
        runs = f"/threads/{(thread or self.thread())['id']}/runs"
        path = f"{runs}/{self.post(runs, assistant_id=assistant['id'], **body)['id']}"
        return wait_for(lambda: (run := self.get(path))["status"] in SETTLED and run)


def events_of(text):
    """Names and data, without keep-alives and the closing `done`."""
    frames = [frame.split("\n") for frame in text.split("\n\n") if frame.startswith("event: ")]
    assert frames.pop() == ["event: done", "data: [DONE]"]
    return [
        (name.removeprefix("event: "), json.loads(data.removeprefix("data: ")))
        for name, data in frames
    ]
