"""The exercises for clients of the Responses API.

The model reasons ahead of every reply, so each client has reasoning items to carry along.
"""

import json
from pathlib import Path

from conformance.clients import exercises
from conformance.clients.exercises import OPENING, expect, find, text_in
from tests.support.model import Call, thinking


class _Reasoned(exercises.Exercise):
    def respond(self, request):
        return [thinking("Let me think."), *super().respond(request)]


class PlainTurn(_Reasoned, exercises.PlainTurn):
    pass


class FunctionCall(_Reasoned, exercises.FunctionCall):
    pass


class FollowUp(FunctionCall):
    """The second question needs the first one's outputs and its answer, each just once."""

    title = "Follow-up"
    earlier_question = exercises.FunctionCall.question
    question = "Once more, please."

    def respond(self, request):
        outputs = text_in(request, "tool")
        if self.question in text_in(request, "user"):
            noted = text_in(request, "assistant").count(f"Noted {self.secret}")
            return self._answer(outputs * noted)
        return [f"Noted {self.secret}"] if outputs else super().respond(request)


class FileSearch(_Reasoned, exercises.FileSearch):
    def prepare(self, server):
        store = server.vector_stores.create()
        server.vector_stores.file_batches.upload_and_poll(store.id, files=[*map(Path, self.files)])
        self.hosted_tool = {"type": "file_search", "vector_store_ids": [store.id]}

    def judge(self, reply, server):
        text = f"{OPENING}it is {self.secret}."
        expect("the text", reply["text"], text)
        if "annotations" in reply:
            (note,) = reply["annotations"]
            expect("the citation's place", note["index"], len(text) - 1)
            expect("the cited file", server.files.content(note["file_id"]).text, self.document)


class RunCode(_Reasoned, exercises.RunCode):
    def prepare(self, server):
        file = server.files.create(file=Path(self.files[0]), purpose="user_data")
        container = {"type": "auto", "file_ids": [file.id]}
        self.hosted_tool = {"type": "code_interpreter", "container": container}

    def judge(self, reply, server):
        expect("the text", reply["text"], f"{OPENING}it is {self.digest}, [saved]({self.link}).")
        if "annotations" in reply:
            (note,) = reply["annotations"]
            expect("the link", reply["text"][note["start_index"] : note["end_index"]], self.link)
            saved = server.containers.files.content.retrieve(
                note["file_id"], container_id=note["container_id"]
            )
            expect("the saved file", saved.text, self.digest)


class Command(exercises.Exercise):
    """Codex reads a file in its own sandbox, by a function or by a custom tool that calls it."""

    title = "Command"
    question = "What does my note say?"

    def __init__(self, folder, streamed):
        super().__init__(folder, streamed)
        self._add_file("note.txt", f"The code is {self.secret}.")

    def respond(self, request):
        if output := text_in(request, "tool"):
            return self._answer(find(r"The code is (\w+)", output))
        command = {"cmd": f"cat {self.files[0]}", "login": False}
        if any(tool["function"]["name"] == "exec_command" for tool in request["tools"]):
            return [thinking("I will look."), Call("exec_command", command)]
        script = f"text(await tools.exec_command({json.dumps(command)}));"
        return [thinking("I will look."), Call("exec", {"input": script})]

    def judge(self, reply, server):
        expect("the text", reply["text"], OPENING + self.secret)


class Resumed(Command):
    """A second process sends the first one's whole history again."""

    title = "Resumed"
    earlier_question = Command.question
    question = "Once more, please."

    def respond(self, request):
        if self.question in text_in(request, "user"):
            return self._answer(find(r"The code is (\w+)", text_in(request, "tool")))
        return ["Noted."] if text_in(request, "tool") else super().respond(request)


FOR_RESPONSES = (PlainTurn, FunctionCall, FollowUp, FileSearch, RunCode)
FOR_CODEX = (PlainTurn, Command, Resumed)
