"""Vector stores: their files, batches, index and search. Other resources use what is named here."""

from threadwell.resources.vector_stores.creation import attach, create_inline
from threadwell.resources.vector_stores.store_files import delete as detach
from threadwell.resources.vector_stores.store_files import is_searchable
from threadwell.resources.vector_stores.stores import require

__all__ = ["attach", "create_inline", "detach", "is_searchable", "require"]
