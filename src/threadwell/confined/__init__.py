"""Work whose cost a caller controls, done where it can be stopped.

`call` is to a child process what `asyncio.to_thread` is to a thread. Like those threads, the
children belong to the whole process, and start when they are first needed.
"""

from threadwell.confined.pool import ChildPool, TooCostly

_POOL = ChildPool()
call, close = _POOL.call, _POOL.close

__all__ = ["TooCostly", "call", "close"]
