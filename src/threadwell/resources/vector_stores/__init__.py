"""Vector stores: their files, batches, index and search. Assistants and threads use these three."""

from threadwell.resources.vector_stores.creation import attach, create_inline
from threadwell.resources.vector_stores.stores import require

__all__ = ["attach", "create_inline", "require"]
