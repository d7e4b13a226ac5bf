"""An /embeddings endpoint with vectors of 1,536 dimensions, in a process of its own.

No real model of that width could embed a large store on two cores. This one sums a vector for each
token: the built-in embedder's, turned into the wider space, plus a random one of the same length,
so that every dimension counts. As with many real models, all texts also share one direction.
"""

import asyncio
import sys

import numpy as np
import orjson
from aiohttp import web

from threadwell.retrieval.wordllama import DIMENSIONS, NAME, WordLlama, normalized

WIDTH = 1536


class NarrowEmbedder:
    """The built-in embedder, in two stages. The `sums` of a text are those of its sentences."""

    name = NAME

    def __init__(self):
        model = WordLlama()
        self._tokenizer, self._rows = model._tokenizer, model._rows.astype(np.float32)

    def sums(self, texts):
        encoded = self._tokenizer.encode_batch_fast(texts, add_special_tokens=False)
        return np.stack([self._rows[each.ids].sum(axis=0) for each in encoded])

    def finished(self, sums):
        return normalized(sums)

    def embed(self, texts):
        return self.finished(self.sums(texts))


class WideEmbedder(NarrowEmbedder):
    name = "wide"

    def __init__(self):
        super().__init__()
        meanings, random = self._rows, np.random.default_rng(0)
        turn, _ = np.linalg.qr(random.standard_normal((WIDTH, DIMENSIONS), np.float32))
        own = normalized(random.standard_normal((len(meanings) + 1, WIDTH), np.float32))
        self._rows = meanings @ turn.T + own[1:] * np.linalg.norm(meanings, axis=1, keepdims=True)
        self._shared = own[0]

    def finished(self, sums):
        return normalized(normalized(sums) + self._shared)


async def main():
    embedder = WideEmbedder()

    async def embeddings(request):
        vectors = embedder.embed((await request.json())["input"])
        data = [{"index": index, "embedding": vector} for index, vector in enumerate(vectors)]
        body = orjson.dumps({"data": data}, option=orjson.OPT_SERIALIZE_NUMPY)
        return web.Response(body=body, content_type="application/json")

    application = web.Application(client_max_size=2**26)
    application.add_routes([web.post("/v1/embeddings", embeddings)])
    runner = web.AppRunner(application, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    print(runner.addresses[0][1], flush=True)
    await asyncio.to_thread(sys.stdin.read)  # Ends when its parent does.


if __name__ == "__main__":
    asyncio.run(main())
