"""Runs code as a model would ask for it, and gathers what each side sees."""

import time
from dataclasses import dataclass

import psutil

from tests.support.model import Call
from tests.support.runs import messages_of, new_assistant, new_thread, settled, start_run, steps_of

CODE_INTERPRETER = {"type": "code_interpreter"}


def python(code):
    return Call("code_interpreter", {"code": code})


def upload(client, name, content):
    return client.files.create(file=(name, content), purpose="assistants").id


def code_files(*file_ids):
    return {"code_interpreter": {"file_ids": list(file_ids)}}


@dataclass
class Cell:
    outputs: list  # Of the step.
    told: str  # What the model read.
    message: object

    @property
    def logs(self):
        return "".join(output.logs for output in self.outputs if output.type == "logs")

    @property
    def images(self):
        return [output.image.file_id for output in self.outputs if output.type == "image"]

    @property
    def links(self):
        return [note.file_path.file_id for note in self.message.content[-1].text.annotations]


class Notebook:
    def __init__(self, client, model, assistant=None, thread=None):
        self.client = client
        self.model = model
        self.assistant = assistant or new_assistant(client, tools=[CODE_INTERPRETER])
        self.thread = thread or new_thread(client)

    def through(self, client):
        return Notebook(client, self.model, self.assistant, self.thread)

    def attach(self, file_id, tool=CODE_INTERPRETER):
        attachment = {"file_id": file_id, "tools": [tool]}
        self.client.beta.threads.messages.create(
            self.thread.id, role="user", content="And this.", attachments=[attachment]
        )

    def start(self, **fields):
        return start_run(self.client, self.assistant, self.thread, **fields)

    def run(self, code, answer="Done."):
        self.model.reply(python(code))
        self.model.reply(answer)
        return self.finish(self.start())

    def finish(self, run):
        run = settled(self.client, run)
        assert run.status == "completed", run.last_error
        [call] = steps_of(self.client, run)[0].step_details.tool_calls
        *_, told = (each["content"] for each in self.model.last_messages if each["role"] == "tool")
        return Cell(call.code_interpreter.outputs, told, messages_of(self.client, run)[-1])

    def download(self, file_id):
        return self.client.files.content(file_id).read()


class Sleep:
    """Code that sleeps in a process of its own, which the test can find from outside."""

    def __init__(self):
        self._command = ["sleep", f"100.{time.time_ns()}"]
        self.code = f"import subprocess; subprocess.run({self._command})"

    def process(self):
        processes = psutil.process_iter(["cmdline"])
        return next((each for each in processes if each.info["cmdline"] == self._command), None)
