"""uvicorn, on a socket that is already listening."""

import socket
import threading
import time
from pathlib import Path

import uvicorn

from daq.outputs.web.guard import MOST_HEAD_BYTES, Guard
from daq.outputs.web.routes import Routes

_MOST_CONNECTIONS = 500
#: Several of the page's polls.
_WATCHED_S = 3.0


class Server:
    """Serves on a thread of its own, which leaves signals to the caller."""

    def __init__(self, path: Path, listener: socket.socket, host: str, token: str) -> None:
        self._routes = Routes(path)
        config = uvicorn.Config(
            Guard(self._routes.app, host, token),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            # A log would show tokens, and break up the terminal's table.
            log_config=None,
            log_level="critical",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            limit_concurrency=_MOST_CONNECTIONS,
            h11_max_incomplete_event_size=MOST_HEAD_BYTES,
            timeout_graceful_shutdown=1,
        )
        self._uvicorn = uvicorn.Server(config)
        self.thread = threading.Thread(
            target=self._uvicorn.run, args=([listener],), name="daq-web", daemon=True
        )

    @property
    def watched(self) -> bool:
        return time.monotonic() - self._routes.snapshots.taken_at < _WATCHED_S

    def __enter__(self) -> "Server":
        self.thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._uvicorn.should_exit = True
        self.thread.join(5)
