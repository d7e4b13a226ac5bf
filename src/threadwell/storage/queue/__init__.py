"""Jobs on PgQueuer: enqueued in the caller's transaction, and run at least once."""

from threadwell.storage.queue.consumer import Consumer
from threadwell.storage.queue.jobs import depths, enqueue, insertion, prune_log

__all__ = ["Consumer", "depths", "enqueue", "insertion", "prune_log"]
