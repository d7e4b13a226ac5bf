import hashlib
import secrets
import socket
import time

import httpx2
from prometheus_client.parser import text_string_to_metric_families


def new_project_key(server, name=None):
    """What `threadwell keys create` does, without the time that a process takes to start."""
    key = f"sk-{secrets.token_hex(16)}"
    server.sql(
        """WITH project AS (INSERT INTO projects (name) VALUES ($1) RETURNING id)
           INSERT INTO api_keys (id, project_id, sha256) SELECT $1, id, $2 FROM project""",
        name or secrets.token_hex(6),
        hashlib.sha256(key.encode()).digest(),
    )
    return key


def new_key(server, project=None, *, read_only=False):
    """Of the project with this name, or with None an admin key."""
    key = f"sk-{secrets.token_hex(16)}"
    server.sql(
        """INSERT INTO api_keys (id, project_id, sha256, is_read_only)
           VALUES ($1, (SELECT id FROM projects WHERE name = $2), $3, $4)""",
        f"key_{secrets.token_hex(6)}",
        project,
        hashlib.sha256(key.encode()).digest(),
        read_only,
    )
    return key


def organization(server, key=None):
    """The SDK's admin routes, with a new admin key unless one is given."""
    return server.client(admin_api_key=key or new_key(server)).admin.organization


def used(server, route="usage/completions", **query):
    """The results of the last day, of any bucket."""
    with server.http(new_key(server)) as http:
        query = {"start_time": int(time.time()) - 86400, **query}
        page = http.get(f"/organization/{route}", params=query).raise_for_status().json()
    return [result for bucket in page["data"] for result in bucket["results"]]


def used_in_all(server, route, field, **query):
    return sum(result[field] for result in used(server, route, **query))


def upload(client, content=b"Some text.", name="notes.txt"):
    return client.files.create(file=(name, content), purpose="assistants")


def stored_blobs(server):
    return sorted(path for path in (server.data_dir / "files").rglob("*") if path.is_file())


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Scrape:
    """One reading of a /metrics address."""

    def __init__(self, url, key=None):
        reply = httpx2.get(url, headers={"authorization": f"Bearer {key}"} if key else {})
        reply.raise_for_status()
        families = text_string_to_metric_families(reply.text)
        self.samples = [sample for family in families for sample in family.samples]

    def values(self, name, **labels):
        return [
            sample.value
            for sample in self.samples
            if sample.name == f"threadwell_{name}" and labels.items() <= sample.labels.items()
        ]

    def total(self, name, **labels):
        values = self.values(name, **labels)
        assert values, f"there is no {name} with {labels}"
        return sum(values)
