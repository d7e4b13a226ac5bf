"""A project with one of everything."""

from tests.support.model import Call
from tests.support.operations import new_project_key, upload
from tests.support.responses import respond, user
from tests.support.runs import (
    WEATHER,
    finish_run,
    new_assistant,
    new_thread,
    settled,
    steps_of,
    submit,
)
from threadwell.ids import new_hex_id
from threadwell.resources import sealing


class Tenant:
    def __init__(self, server, model):
        self.key = key = new_project_key(server)
        self.http = server.http(key)
        self.client = client = server.client(api_key=key)
        file = upload(client)
        store = client.vector_stores.create()
        batch = client.vector_stores.file_batches.create_and_poll(store.id, file_ids=[file.id])
        for_code = {"code_interpreter": {"file_ids": [file.id]}}
        assistant = new_assistant(
            client, instructions="Help.", tools=[WEATHER], tool_resources=for_code
        )
        thread = new_thread(client)
        attachments = [{"file_id": file.id, "tools": [{"type": "code_interpreter"}]}]
        message = client.beta.threads.messages.create(
            thread.id, role="user", content="Look.", attachments=attachments
        )
        model.reply(Call("get_weather", {"city": "Oslo"}))
        run = finish_run(client, assistant, thread)
        settled(client, submit(client, run, "Snow"))
        parted = client.uploads.create(
            bytes=1, filename="a.txt", mime_type="text/plain", purpose="assistants"
        )
        image = client.files.create(file=("a.png", b"\x89PNG\r\n\x1a\n"), purpose="vision")
        conversation = client.conversations.create(items=[user("Hello")])
        response = respond(client)
        container = client.containers.create(name="Mine", file_ids=[file.id])
        self.ids = {
            "file_id": file.id,
            "vector_store_id": store.id,
            "batch_id": batch.id,
            "assistant_id": assistant.id,
            "thread_id": thread.id,
            "message_id": message.id,
            "run_id": run.id,
            "step_id": steps_of(client, run)[0].id,
            "tool_call_id": run.required_action.submit_tool_outputs.tool_calls[0].id,
            "upload_id": parted.id,
            "part_id": client.uploads.parts.create(parted.id, data=b"a").id,
            "image_id": image.id,
            "response_id": response.id,
            "input_item_id": client.responses.input_items.list(response.id).data[0].id,
            "conversation_id": conversation.id,
            "item_id": client.conversations.items.list(conversation.id).data[0].id,
            "container_id": container.id,
            "container_file_id": client.containers.files.list(container.id).data[0].id,
            **_webhook(server, thread.id),
        }

    def send(self, place, suspect=None):
        return place.send(self.http, self.ids, suspect or self.ids)


def _webhook(server, thread_id):
    """Put in the database, since this server lets no URL on loopback through."""
    [(project_id, key)] = server.sql(
        """SELECT projects.id, sealing_key FROM projects
           JOIN threads ON project_id = projects.id AND threads.id = $1""",
        thread_id,
    )
    ids = {"webhook_endpoint_id": new_hex_id("whe_"), "delivery_id": new_hex_id("whd_")}
    server.sql(
        """WITH endpoint AS (
               INSERT INTO webhook_endpoints
                   (project_id, id, name, url, event_types, sealed_secrets, secret_hint)
               VALUES ($1, $2, 'Mine', $4, '{response.incomplete}', $5, '')
           )
           INSERT INTO webhook_deliveries (project_id, endpoint_id, id, event, status, due_at)
           VALUES ($1, $2, $3, '{"id": "evt_1"}', 'failed', NULL)""",
        project_id,
        *ids.values(),
        server.root_url,
        sealing.seal(key, "webhook secrets", {"secret": "whsec_bWluZQ==", "old": None}),
    )
    return ids
