"""Passes a message's text through each tool's annotator in turn."""

from collections.abc import Sequence

from threadwell.tools.base import Annotator, Piece


class Annotators:
    def __init__(self, annotators: Sequence[Annotator]) -> None:
        self._annotators = annotators

    async def feed(self, text: str) -> list[Piece]:
        pieces = [Piece(text)] if text else []
        return await self._pass(pieces, flush=False) if self._annotators else pieces

    async def flush(self) -> list[Piece]:
        return await self._pass([], flush=True)

    async def _pass(self, pieces: list[Piece], *, flush: bool) -> list[Piece]:
        for annotator in self._annotators:
            passed: list[Piece] = []
            for piece in pieces:
                if piece.reference:  # Taken already. What was held back comes before it.
                    passed += [*await annotator.flush(), piece]
                else:
                    passed += await annotator.feed(piece.text)
            pieces = passed + await annotator.flush() if flush else passed
        return [piece for piece in pieces if piece.text]
