"""A backend that sends exactly the bytes it is given, in any dialect or protocol."""

import asyncio
import json
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace

from aiohttp import web

from threadwell.llm.prompt import Prompt, UserTurn
from threadwell.llm.reply import CallArguments, CallStarted, FallbackNeeded, Finished, Text

DONE = b"data: [DONE]\n\n"
# Steps of a stream, beside bytes, JSON objects and pauses in seconds.
DROP = object()
HANG = object()


def chunk(finish=None, **delta):
    return {"choices": [{"index": 0, "delta": delta, "finish_reason": finish}]}


def call(name=None, arguments=None, **fields):
    function = {"name": name, "arguments": arguments}
    return chunk(tool_calls=[{**fields, "function": {k: v for k, v in function.items() if v}}])


def says(*pieces):
    return [*(chunk(content=piece) for piece in pieces), chunk("stop"), DONE]


def event(name, place=0, **fields):
    return {"type": f"response.{name}", "output_index": place, **fields}


def completed(*output):
    usage = {
        "input_tokens": 8,
        "output_tokens": 5,
        "output_tokens_details": {"reasoning_tokens": 3},
    }
    return event("completed", response={"output": output, "usage": usage})


# A Responses stream that reasons and then calls a function.
THOUGHT = {"type": "reasoning", "id": "rs_1", "summary": [], "encrypted_content": "c2VjcmV0"}
CALL = {"type": "function_call", "call_id": "call_x", "name": "f", "arguments": '{"n": 1}'}
STREAMED = [
    event("reasoning_summary_text.delta", delta="private"),
    event("output_item.done", item=THOUGHT),
    event("output_item.added", 1, item={**CALL, "arguments": ""}),
    event("function_call_arguments.delta", 1, delta='{"n"'),
    event("function_call_arguments.delta", 1, delta=": 1}"),
    event("output_item.done", 1, item=CALL),
]


def refuses(status, message, headers=None, **fields):
    body = {"error": {"message": message, **fields}}
    return web.json_response(body, status=status, headers=headers)


def prompt(text="Hi", model="gpt-4o", **fields):
    return Prompt(**{"model": model, "instructions": "", "turns": [UserTurn([text])], **fields})


@dataclass
class Reply:
    text: str = ""
    calls: list = field(default_factory=list)
    end: Finished | None = None

    def add(self, event):
        assert self.end is None
        match event:
            case Text():
                assert event.text
                self.text += event.text
            case CallStarted():
                assert event.index == len(self.calls)
                self.calls.append((event.name, ""))
            case CallArguments():
                name, arguments = self.calls[event.index]
                self.calls[event.index] = (name, arguments + event.fragment)
            case Finished():
                assert len(event.call_states) == len(self.calls)
                self.end = event


async def ask(models, asked=None, reply=None):
    reply = reply or Reply()
    asked = asked or prompt()
    try:
        async for event in models.stream(asked):
            reply.add(event)
    except FallbackNeeded:
        return await ask(models, replace(asked, fallback=asked.fallback + 1))
    assert reply.end
    await errands_done(models)
    return reply


async def errands_done(models):
    """Waits for the requests that Threadwell makes of its own accord."""
    for backend in models.router.backends.values():
        await asyncio.gather(*backend.errands)


class Stub:
    """Answers a prompt with the next of `script`, or by `respond`, and all else from `pages`."""

    def __init__(self):
        self.url = ""
        self.reset()

    def reset(self):
        self.script = []
        self.respond = lambda body: says("ok")
        self.pages = {}
        self.render = None  # Answers Ollama's dry runs.
        self.requests = []
        self.bodies = []
        self.gets = []
        self.open = self.most_open = 0
        self.hung_up = asyncio.Event()

    @asynccontextmanager
    async def serving(self):
        server = web.Server(self._handle, handler_cancellation=True)
        runner = web.ServerRunner(server, shutdown_timeout=0.01)
        await runner.setup()
        try:
            await web.TCPSite(runner, "127.0.0.1", 0, backlog=512).start()
            self.url = f"http://127.0.0.1:{runner.addresses[0][1]}/v1"
            yield self
        finally:
            await runner.cleanup()

    async def _handle(self, request):
        if request.method == "GET" or request.path.startswith("/api/"):
            self.gets.append(request.path)
            page = self.pages.get(request.path)
            page = page(request) if callable(page) else page
            if isinstance(page, web.Response):
                return page
            return web.json_response(page) if page else web.Response(status=404)
        body = await request.json()
        if body.get("_debug_render_only") and self.render:
            return web.json_response({"_debug_info": {"rendered_template": self.render(body)}})
        self.bodies.append(body)
        self.requests.append(request)
        answer = self.script.pop(0) if self.script else self.respond(self.bodies[-1])
        if isinstance(answer, web.Response):
            return answer
        self.open += 1
        self.most_open = max(self.most_open, self.open)
        try:
            return await self._stream(request, answer)
        except asyncio.CancelledError:
            self.hung_up.set()
            raise
        finally:
            self.open -= 1

    async def _stream(self, request, steps):
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        for step in steps:
            if step is DROP:
                request.transport.close()
                break
            if step is HANG:
                await asyncio.Event().wait()
            elif isinstance(step, float):
                await asyncio.sleep(step)
            else:
                await response.prepare(request)
                framed = (
                    step if isinstance(step, bytes) else f"data: {json.dumps(step)}\n\n".encode()
                )
                await response.write(framed)
        return response
