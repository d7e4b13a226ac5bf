"""The template's side of `forking`: forks a child for each request, and ends it when let go."""

import gc
import os
import select
import signal
import socket
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from threadwell.children import die_with_parent

Work = Callable[[socket.socket], object]


def serve_forks(work: Work) -> None:
    """Requests come on standard input. The process must have started no thread."""
    requests = socket.socket(fileno=0)
    children: dict[socket.socket, int] = {}  # By tether.
    gc.freeze()  # Or a child's collector would copy the pages that it shares.
    while True:
        ready, _, _ = select.select([requests, *children], [], [])
        for tether in filter(children.__contains__, ready):
            _end(children.pop(tether), tether)
        if requests in ready:
            _, descriptors, _, _ = socket.recv_fds(requests, 1, 2)
            if not descriptors:
                return
            its_work, tether = (socket.socket(fileno=each) for each in descriptors)
            template = os.getpid()
            if not (child := os.fork()):
                for inherited in (requests, tether, *children):
                    inherited.close()
                _be_child(template, work, its_work)
            its_work.close()
            children[tether] = child
            with suppress(ConnectionError):
                tether.send(b"+")


def _be_child(template: int, work: Work, connection: socket.socket) -> NoReturn:
    """The socket closes only as the process exits, so its status is settled by then."""
    try:
        die_with_parent(template)
        work(connection)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def _end(child: int, tether: socket.socket) -> None:
    os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    with tether, suppress(ConnectionError):
        tether.send(b"%d" % status)
