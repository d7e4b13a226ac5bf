"""Vector stores: their files, batches, index and search. Other resources use what is named here."""

from threadwell.resources.vector_stores.creation import NewStore, attach, create
from threadwell.resources.vector_stores.store_files import additions_of, is_searchable
from threadwell.resources.vector_stores.store_files import delete as detach
from threadwell.resources.vector_stores.stores import require

__all__ = ["NewStore", "additions_of", "attach", "create", "detach", "is_searchable", "require"]
