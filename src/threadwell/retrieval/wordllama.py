"""The built-in embedding model: a text's vector is the normalised sum of its tokens' rows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from tokenizers import Regex, Tokenizer, pre_tokenizers

from threadwell.retrieval.embedder_files import TOKENIZER, WEIGHTS

NAME = "wordllama-l2-supercat"
DIMENSIONS = 256

Vectors = NDArray[np.float32]


def normalized(vectors: Vectors) -> Vectors:
    """Rows of length one. A row of zeros, as for empty text, stays zero."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1), np.float32)


class WordLlama:
    def __init__(self) -> None:
        self._tokenizer = Tokenizer.from_file(str(TOKENIZER.path()))
        # No token spans two words, so this changes nothing but lets words be cached.
        self._tokenizer.pre_tokenizer = pre_tokenizers.Split(Regex("▁+[^▁]*"), "isolated")
        # Mapped, so that processes share it and only the rows in use take memory. A safetensors
        # file is the length of its header, the header, and then the data.
        weights = np.memmap(WEIGHTS.path(), mode="r")
        start = 8 + int(weights[:8].view("<u8")[0])
        self._rows = np.asarray(weights[start:]).view("<f2").reshape(-1, DIMENSIONS)

    def embed(self, texts: Sequence[str]) -> Vectors:
        sums = np.zeros((len(texts), DIMENSIONS), np.float32)
        for total, text in zip(sums, texts, strict=True):
            # Unlike `encode`, this releases the interpreter's lock.
            [encoded] = self._tokenizer.encode_batch_fast([text], add_special_tokens=False)
            tokens, counts = np.unique(np.array(encoded.ids, np.int64), return_counts=True)
            total += counts.astype(np.float32) @ self._rows[tokens].astype(np.float32)
        return normalized(sums)
