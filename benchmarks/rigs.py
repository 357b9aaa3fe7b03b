"""What the acquisition benchmarks share: a meter that answers at once, in a process of its own."""

import multiprocessing
import socket
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


def _serve(listener: socket.socket, channels: int) -> None:
    # Replies change from scan to scan, as real ones do, and are made beforehand.
    replies = [
        (
            ",".join(f"{0.02 + 1e-4 * channel + 1e-7 * scan:+.8E}" for channel in range(channels)) + "\n"
        ).encode()
        for scan in range(101)
    ]
    while True:
        client, _ = listener.accept()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError), client, client.makefile("rb") as lines:
            for count, line in enumerate(lines):
                client.sendall(b"BENCH,METER,0,1\n" if line.startswith(b"*IDN?") else replies[count % 101])


@contextmanager
def instant_meter(channels: int) -> Iterator[str]:
    """Yield the meter's VISA address."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = multiprocessing.Process(target=_serve, args=(listener, channels), daemon=True)
        process.start()
        try:
            yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        finally:
            process.kill()


def config_text(address: str, channels: int, interval_s: float) -> str:
    """A config of type K channels on one `scpi` instrument."""
    head = f"[run]\ninterval = {interval_s}\n"
    head += f'[instruments.meter]\ndriver = "scpi"\naddress = "{address}"\nquery = "READ?"\n'
    return head + "".join(
        f'[channels.t{i}]\ninstrument = "meter"\ninput = {i}\nsensor = "K"\ncold_junction = 23.5\n'
        for i in range(1, channels + 1)
    )


def config(address: str, channels: int, interval_s: float) -> dict[str, Any]:
    return tomllib.loads(config_text(address, channels, interval_s))
