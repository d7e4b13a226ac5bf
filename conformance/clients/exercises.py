"""What each client is asked, how the model answers, and what the client must then report.

Every answer holds a random value that reaches the model only by the path under test: the
instructions, a function's output, a search hit or the sandbox's logs.
"""

import hashlib
import re
import secrets

from tests.support.model import Call, Gate

# Text ahead of an annotation, on which offsets in bytes, UTF-16 and code points all differ.
OPENING = "Voilà 🧵 "


class Mismatch(Exception):
    pass


def expect(what, actual, expected):
    if actual != expected:
        raise Mismatch(f"{what}: expected {expected!r}, got {actual!r}")


class Exercise:
    title: str
    tool: str | None = None
    earlier_question: str | None = None
    question: str
    patience_seconds = 120

    def __init__(self, folder, streamed):
        self.folder = folder
        self.streamed = streamed
        self.secret = secrets.token_hex(6)
        self.instructions = "Answer briefly."
        self.files = []
        self.forecasts = {}
        self.assistant_id = None  # Of one that is ready-made.
        self.hosted_tool = None  # As the Responses API takes it.
        # A streamed answer stops after its opening, until the client has shown some of it.
        self.rest_of_answer = Gate()
        if not streamed:
            self.rest_of_answer.open()

    @property
    def task(self):
        """All that the client's program is told."""
        names = ("tool", "question", "instructions", "files", "forecasts", "streamed")
        more = ("earlier_question", "hosted_tool", "assistant_id")
        return {name: getattr(self, name) for name in (*names, *more)}

    def prepare(self, server):
        """Makes what the client is given ready-made. `server` is an SDK client."""

    def respond(self, request):
        """Plays the model, from the request alone."""
        raise NotImplementedError

    def judge(self, reply, server):
        """Raises `Mismatch`. `server` is an SDK client, for reading the files that are named."""
        raise NotImplementedError

    def _answer(self, text):
        return [OPENING, self.rest_of_answer, *re.findall(".{1,5}", text, re.DOTALL)]

    def _add_file(self, name, text):
        path = self.folder / name
        path.write_text(text)
        self.files.append(str(path))


class PlainTurn(Exercise):
    title = "Plain turn"
    question = "I am Zoë. What is the password?"

    def __init__(self, folder, streamed):
        super().__init__(folder, streamed)
        self.instructions = f"The password is {self.secret}."

    def respond(self, request):
        name = find(r"I am (\w+)", text_in(request, "user"))
        password = find(r"The password is (\w+)", text_in(request, "system"))
        return self._answer(f"{name}, it is {password}.")

    def judge(self, reply, server):
        expect("the reply", reply, {"text": f"{OPENING}Zoë, it is {self.secret}.", "notes": []})


class FunctionCall(Exercise):
    """Two calls in one step."""

    title = "Function call"
    tool = "function"
    question = "What is the weather in Zürich and in Oslo?"

    def __init__(self, folder, streamed):
        super().__init__(folder, streamed)
        self.forecasts = {"Zürich": f"sun {self.secret}", "Oslo": f"snow {self.secret}"}

    def respond(self, request):
        if outputs := text_in(request, "tool"):
            return self._answer(outputs)
        # Frameworks make their own names for the function.
        offered = [tool["function"]["name"] for tool in request.get("tools", [])]
        names = [name for name in offered if "weather" in name.lower()]
        cities = re.findall(r"in (\w+)", text_in(request, "user"))
        return [Call(name, {"city": city}) for name in names for city in cities]

    def judge(self, reply, server):
        text = f"{OPENING}sun {self.secret}\nsnow {self.secret}"
        expect("the reply", reply, {"text": text, "notes": []})


class FileSearch(Exercise):
    """Of two documents the second must be cited. It is too long for v1 to give it whole."""

    title = "File search"
    tool = "file_search"
    question = "What is the code of the boathouse door?"

    def __init__(self, folder, streamed):
        super().__init__(folder, streamed)
        berths = "".join(f"Berth {number} is let by the month.\n" for number in range(1000))
        self.document = f"{berths}The code of the boathouse door is {self.secret}.\n"
        self._add_file("canteen.txt", "The canteen door opens at noon. Soup is served on Fridays.")
        self._add_file("harbour.txt", self.document)

    def respond(self, request):
        if hits := text_in(request, "tool"):
            code = find(r"door is (\w+)", hits)
            marker = find(r"(【[^】]+】)[^【]*door is", hits)
            return self._answer(f"it is {code}{marker}.")
        return [Call("file_search", {"queries": ["boathouse door code"]})]

    def judge(self, reply, server):
        marker = find(r"(【\d+:\d+†harbour\.txt】)", reply["text"])
        expect("the text", reply["text"], f"{OPENING}it is {self.secret}{marker}.")
        expect("the cited file", _annotated_file(reply, marker, server), self.document)


class RunCode(Exercise):
    """The code hashes an uploaded file, prints the hash, and saves it in a new file."""

    title = "Code"
    tool = "code_interpreter"
    question = "What is the SHA-256 of my table?"
    patience_seconds = 900  # The first use of the sandbox builds its image.
    link = "sandbox:/mnt/data/digest.txt"
    code = """\
import hashlib, pathlib
table = next(pathlib.Path("/mnt/data").glob("file-*"))
digest = hashlib.sha256(table.read_bytes()).hexdigest()
pathlib.Path("/mnt/data/digest.txt").write_text(digest)
print(digest)
"""

    def __init__(self, folder, streamed):
        super().__init__(folder, streamed)
        table = f"name,value\nsecret,{self.secret}\n"
        self.digest = hashlib.sha256(table.encode()).hexdigest()
        self._add_file("table.csv", table)

    def respond(self, request):
        if logs := text_in(request, "tool"):
            digest = find(r"([0-9a-f]{64})", logs)
            return self._answer(f"it is {digest}, [saved]({self.link}).")
        return [Call("code_interpreter", {"code": self.code})]

    def judge(self, reply, server):
        expect("the text", reply["text"], f"{OPENING}it is {self.digest}, [saved]({self.link}).")
        expect("the saved file", _annotated_file(reply, self.link, server), self.digest)


FOR_ASSISTANTS = (PlainTurn, FunctionCall, FileSearch, RunCode)


def text_in(request, *roles):
    messages = request["messages"]
    return "\n".join(str(each["content"]) for each in messages if each["role"] in roles)


def find(pattern, text):
    """The pattern's group, or else words that will show in the mismatch what was there."""
    found = re.search(pattern, text)
    return found[1] if found else f"<no {pattern} in {text[:300]!r}>"


def _annotated_file(reply, span, server):
    """The contents of the file named by the reply's one annotation, which must cover `span`."""
    start = reply["text"].index(span)
    spans = [(note["text"], note["start"], note["end"]) for note in reply["notes"]]
    expect("the annotations", spans, [(span, start, start + len(span))])
    return server.files.content(reply["notes"][0]["file_id"]).text
