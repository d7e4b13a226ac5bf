"""Tries the embedder and the reranker on a chunk of full size, for `threadwell doctor`."""

import numpy as np

from threadwell.retrieval import background
from threadwell.retrieval.embedders import Embedder

FULL_CHUNK = " ".join([background.PASSAGES[0]] * 20)  # About 800 tokens, the default size.
CUTS_CHUNKS = (
    "The embeddings endpoint ignores the end of a full chunk, without an error. Turn its "
    "truncation off, give the address of Ollama or TEI itself in place of a gateway's, or use a "
    "model that takes longer texts."
)
_OTHER_WORDS = "The volcano buried the harbour in ash, and the fishing fleet sailed north. " * 3


async def cuts_chunks(embedder: Embedder) -> bool:
    """Whether other words change a chunk's vector at its start, but not at its end."""
    kept = FULL_CHUNK[: -len(_OTHER_WORDS)]
    plain, *changed = await embedder.embed(
        [FULL_CHUNK, f"{_OTHER_WORDS}{kept}", f"{kept} {_OTHER_WORDS}"]
    )
    at_start, at_end = (np.linalg.norm(vector - plain) for vector in changed)
    return bool(100 * at_end < at_start)
