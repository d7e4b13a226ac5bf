"""A scripted model that costs next to nothing, in a process of its own.

The newest `pace=TOKENS,SECONDS` in the request decides the reply, so it works behind any server.
"""

import asyncio
import json
import re
import sys

import uvloop
from aiohttp import web

TOKEN = "tok "
CONTEXT_WINDOW = 8192


def prompt(tokens, seconds):
    """The first token comes at once, and the last after `seconds`."""
    return f"pace={tokens},{seconds}"


def _frame(choices, **more):
    chunk = {"id": "c", "object": "chat.completion.chunk", "model": "m", "choices": choices, **more}
    return f"data: {json.dumps(chunk)}\n\n".encode()


def _choice(finish_reason, **fields):
    return [{"index": 0, "finish_reason": finish_reason, **fields}]


USAGE = {"prompt_tokens": 10, "completion_tokens": 10, "total_tokens": 20}
TOKEN_FRAME = _frame(_choice(None, delta={"role": "assistant", "content": TOKEN}))
ENDING = _frame(_choice("stop", delta={})) + _frame([], usage=USAGE) + b"data: [DONE]\n\n"


async def complete(request):
    body = await request.read()
    tokens, seconds = re.findall(rb"pace=(\d+),([\d.]+)", body)[-1]
    tokens, seconds = int(tokens), float(seconds)
    if not re.search(rb'"stream":\s*true', body):
        await asyncio.sleep(seconds)
        message = {"role": "assistant", "content": TOKEN * tokens}
        return web.json_response({"choices": _choice("stop", message=message), "usage": USAGE})

    response = web.StreamResponse(headers={"content-type": "text/event-stream"})
    await response.prepare(request)
    loop = asyncio.get_running_loop()
    started = loop.time()
    for sent in range(tokens):
        if seconds and sent:
            await asyncio.sleep(started + seconds * sent / (tokens - 1) - loop.time())
        await response.write(TOKEN_FRAME)
    await response.write_eof(ENDING)
    return response


async def list_models(_request):
    return web.json_response({"data": [{"id": "gpt-4o", "context_length": CONTEXT_WINDOW}]})


async def main(port):
    application = web.Application(client_max_size=2**26)
    application.add_routes(
        [web.post("/v1/chat/completions", complete), web.get("/v1/models", list_models)]
    )
    runner = web.AppRunner(application, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port, backlog=4096).start()
    print(runner.addresses[0][1], flush=True)
    await asyncio.to_thread(sys.stdin.read)  # Ends when its parent does.


if __name__ == "__main__":
    uvloop.run(main(int(sys.argv[1])))
