"""Work whose cost a caller controls, done where it can be stopped.

`call` is to a child process what `asyncio.to_thread` is to a thread. Like those threads, the
children belong to the whole process, and start when they are first needed. Work that is bounded
by the size of its input needs no child: `in_thread` has projects take turns at it.
"""

from threadwell.confined.executor import FairExecutor, working_for
from threadwell.confined.pool import ChildPool, TooCostly
from threadwell.confined.threads import in_thread, thread_turn

_POOL = ChildPool()
call, close = _POOL.call, _POOL.close

__all__ = ["FairExecutor", "TooCostly", "call", "close", "in_thread", "thread_turn", "working_for"]
