import asyncio

import pytest

from tests.support.model import Call
from tests.support.responses import respond
from tests.support.runs import WEATHER, finish_run, new_assistant, new_thread
from tests.support.server import wait_for
from threadwell.resources import retention
from threadwell.storage.address import Address
from threadwell.storage.database import open_database


class Project:
    def __init__(self, server, name, key):
        self.server, self.name = server, name
        self.client, self.http = server.client(api_key=key), server.http(key)

    def keep_for(self, days):
        self.server.sql("UPDATE projects SET retention_days = $2 WHERE name = $1", self.name, days)

    def let_pass(self, days):
        for table, column in (
            ("threads", "created_at"),
            ("messages", "created_at"),
            ("runs", "changed_at"),
        ):
            self.server.sql(
                f"""UPDATE {table} SET {column} = {column} - make_interval(days => $2)
                    WHERE project_id = (SELECT id FROM projects WHERE name = $1)""",
                self.name,
                days,
            )

    def after_a_pass(self, path):
        async def sweep():
            async with open_database(Address.of(self.server.database_url), 2) as database:
                await retention.delete_idle(database)

        asyncio.run(sweep())
        return {row["id"] for row in self.http.get(path).json()["data"]}


@pytest.fixture
def project(server, project_name, project_key):
    return Project(server, project_name, project_key)


def test_only_idle_threads_go_and_only_when_the_project_asks(project, model):
    client = project.client
    idle, revived = new_thread(client), new_thread(client)
    finish_run(client, thread=idle)
    model.reply(Call("get_weather", {"city": "Oslo"}))
    waiting = finish_run(client, new_assistant(client, tools=[WEATHER]))
    container = client.containers.create(name="kept")
    project.server.sql(  # More than a batch.
        """INSERT INTO threads (project_id, id) SELECT id, 'thread_' || n
           FROM projects, generate_series(1, 210) AS n WHERE name = $1""",
        project.name,
    )
    project.let_pass(31)
    client.beta.threads.messages.create(revived.id, role="user", content="Back again.")
    assert idle.id in project.after_a_pass("/threads?order=asc")
    project.keep_for(32)
    assert idle.id in project.after_a_pass("/threads?order=asc")

    project.keep_for(30)

    assert project.after_a_pass("/threads") == {revived.id, waiting.thread_id}
    assert client.containers.retrieve(container.id).name == "kept"


def test_the_server_applies_what_the_command_sets(project):
    def set_to(days):
        return project.server.command("projects", "set", project.name, "--retention-days", days)

    new_thread(project.client)
    project.let_pass(8)
    assert "from 1 to 36500" in set_to("0").stderr

    assert set_to("7").stdout.rstrip().endswith("7 days")

    wait_for(lambda: not project.http.get("/threads").json()["data"])
    assert set_to("default").stdout.rstrip().endswith("unlimited")


def test_a_live_chain_keeps_all_that_it_goes_on_from(project, model):
    client = project.client
    conversation = client.conversations.create()
    root = respond(client, input="The root.", conversation=conversation.id)
    middle = respond(client, previous_response_id=root.id)
    tip = respond(client, previous_response_id=middle.id)
    respond(client, previous_response_id=root.id)  # A branch that nothing goes on from.
    respond(client)
    project.let_pass(20)
    live = respond(client, previous_response_id=middle.id)
    project.let_pass(20)
    project.keep_for(30)

    assert project.after_a_pass("/responses") == {root.id, middle.id, tip.id, live.id}
    respond(client, previous_response_id=live.id)
    assert model.last_messages[0]["content"] == "The root."

    project.let_pass(31)
    assert project.after_a_pass("/responses") == project.after_a_pass("/conversations") == set()
