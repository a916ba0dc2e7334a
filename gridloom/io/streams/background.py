"""A thread with an event loop, so that sockets are served while the caller computes."""

import asyncio
import socket
import threading
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from gridloom.errors import GridloomError

_ROOM = 2**22  # bytes that the system is asked to keep for us; seconds of the largest streams


class Background:
    def __init__(self, work: Coroutine[Any, Any, None]) -> None:
        self._loop = asyncio.SelectorEventLoop()
        self._task = self._loop.create_task(work)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def wait(self, timeout: float | None) -> bool:
        """Whether the work has ended. If it failed, its error is raised here."""
        self._thread.join(timeout)
        if (has_ended := not self._thread.is_alive()) and not self._task.cancelled():
            self._task.result()
        return has_ended

    def stop(self) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._task.cancel)
        if threading.current_thread() is not self._thread:  # the garbage collector may call from any
            self._thread.join()

    def _run(self) -> None:
        self._loop.run_until_complete(asyncio.wait([self._task]))
        self._loop.close()


def new_socket(family: int, kind: int) -> socket.socket:
    made = socket.socket(family, kind)
    made.setblocking(False)
    with suppress(OSError):
        made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _ROOM)
    return made


def bound(host: str, port: int, is_udp: bool) -> socket.socket:
    try:
        family, kind, _, _, place = socket.getaddrinfo(host, port, type=_kind(is_udp))[0]
        made = new_socket(family, kind) if is_udp else socket.create_server(place, family=family)
    except (OSError, UnicodeError) as error:
        raise _refusal(host, port, error) from None
    try:
        if is_udp:
            made.bind(place)
    except OSError as error:
        made.close()
        raise _refusal(host, port, error) from None
    made.setblocking(False)
    return made


async def connected(host: str, port: int, is_udp: bool) -> socket.socket:
    """To the first of the host's addresses that answers. A datagram gets no answer, so there IPv4 comes first."""
    loop, failure = asyncio.get_running_loop(), OSError()
    places = await loop.getaddrinfo(host, port, type=_kind(is_udp))
    for family, kind, _, _, place in sorted(places, key=lambda each: each[0] != socket.AF_INET):
        made = new_socket(family, kind)
        try:
            await loop.sock_connect(made, place)
            if made.getsockname() == made.getpeername():  # on one machine, a free port can be handed its own call
                raise ConnectionRefusedError
        except BaseException as error:
            made.close()
            if not isinstance(error, OSError):
                raise
            failure = error
        else:
            return made
    raise failure


def _kind(is_udp: bool) -> int:
    return socket.SOCK_DGRAM if is_udp else socket.SOCK_STREAM


def _refusal(host: str, port: int, error: Exception) -> GridloomError:
    cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
    return GridloomError(f"Cannot listen on {host}:{port}: {cause}. Give another port or host.")
