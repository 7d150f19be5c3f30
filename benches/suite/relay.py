"""A relay on loopback that makes a local port seem far away."""

import contextlib
import queue
import socket
import threading
import time
from collections.abc import Iterator

LOOPBACK = "127.0.0.1"


@contextlib.contextmanager
def delayed(port: int, round_trip: float) -> Iterator[int]:
    """Yields a port that leads to `port`. Only delay is added: nothing is lost, and the rate has no limit."""
    with socket.create_server((LOOPBACK, 0)) as listener:
        threading.Thread(target=_accept, args=(listener, port, round_trip / 2), daemon=True).start()
        try:
            yield listener.getsockname()[1]
        finally:
            # Closing alone would not wake the thread.
            listener.shutdown(socket.SHUT_RDWR)


def _accept(listener: socket.socket, port: int, delay: float) -> None:
    with contextlib.suppress(OSError):
        while True:
            near, far = listener.accept()[0], socket.create_connection((LOOPBACK, port))
            for source, sink in ((near, far), (far, near)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                line: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
                threading.Thread(target=_receive, args=(source, line, delay), daemon=True).start()
                threading.Thread(target=_deliver, args=(line, sink), daemon=True).start()


def _receive(source: socket.socket, line: queue.SimpleQueue[tuple[float, bytes]], delay: float) -> None:
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 20):
            line.put((time.monotonic() + delay, data))
    line.put((time.monotonic() + delay, b""))


def _deliver(line: queue.SimpleQueue[tuple[float, bytes]], sink: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while True:
            due, data = line.get()
            time.sleep(max(0, due - time.monotonic()))
            if not data:
                return sink.shutdown(socket.SHUT_WR)
            sink.sendall(data)
