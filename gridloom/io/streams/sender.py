"""The device's side of C37.118: it answers commands, and sends frames to those who have asked for them."""

import asyncio
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from .c37118.configuration import Configuration, bodies_of
from .c37118.decoder import ANSWER_TIME
from .c37118.frames import Command, Frame, Kind, Splitter

_ANSWERS = {Command.CONFIG_1: Kind.CONFIG_1, Command.CONFIG_2: Kind.CONFIG_2, Command.CONFIG_3: Kind.CONFIG_3}
_MOST_CLIENTS = 32  # over UDP, where nothing tells that one has gone


@dataclass(eq=False)
class _Client:
    send: Callable[[bytes], object]
    writer: asyncio.StreamWriter | None = None
    is_on: bool = False


class Sender:
    """It has the ID code `id`, and answers to any."""

    def __init__(self, listening: socket.socket, configuration: Configuration, id: int) -> None:
        self._socket, self._id, self._clients = listening, id, dict[object, _Client]()
        self._bodies = {kind: bodies_of(configuration, kind) for kind in _ANSWERS.values()}
        self.is_wanted = asyncio.Event()

    async def serve(self) -> None:
        with self._socket:
            await (self._serve_datagrams() if self._socket.type == socket.SOCK_DGRAM else self._serve_connections())

    async def send(self, second: int, fraction: int, body: bytes) -> None:
        data = Frame(Kind.DATA, self._id, second, fraction, body).encoded()
        for client in [each for each in self._clients.values() if each.is_on]:
            try:
                client.send(data)
                if client.writer:
                    async with asyncio.timeout(10 * ANSWER_TIME):
                        await client.writer.drain()
            except OSError:  # it has gone, or reads nothing
                if client.writer:
                    client.is_on = False
                    client.writer.transport.abort()

    async def finish(self) -> None:
        """Hang up once all that has been sent is on its way."""
        for writer in [each.writer for each in self._clients.values() if each.writer]:
            writer.close()
            with suppress(OSError):
                await asyncio.wait_for(writer.wait_closed(), ANSWER_TIME)

    async def _serve_connections(self) -> None:
        async with asyncio.TaskGroup() as group:
            while True:
                with suppress(ConnectionError):
                    accepted, _ = await asyncio.get_running_loop().sock_accept(self._socket)
                    group.create_task(self._converse(accepted))

    async def _converse(self, accepted: socket.socket) -> None:
        with suppress(OSError):
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        reader, writer = await asyncio.open_connection(sock=accepted)
        client, splitter = self._clients.setdefault(writer, _Client(writer.write, writer)), Splitter()
        try:
            with suppress(OSError):
                while data := await reader.read(2**12):
                    self._obey(client, splitter.feed(data))
                    await writer.drain()
        finally:
            del self._clients[writer]
            writer.close()
            await asyncio.sleep(0)  # in which the socket closes

    async def _serve_datagrams(self) -> None:
        while True:
            with suppress(OSError):  # Windows reports here that an earlier datagram found nobody
                data, place = await asyncio.get_running_loop().sock_recvfrom(self._socket, 2**12)
                if frames := Splitter().feed(data):
                    client = self._clients.pop(place, None) or _Client(partial(self._send_to, place))
                    self._clients = dict(list(self._clients.items())[1 - _MOST_CLIENTS :]) | {place: client}
                    self._obey(client, frames)

    def _send_to(self, place: tuple, data: bytes) -> None:
        self._socket.sendto(data, place)

    def _obey(self, client: _Client, frames: list[Frame]) -> None:
        for command in (int.from_bytes(each.body[:2]) for each in frames if each.kind is Kind.COMMAND):
            if command in (Command.ON, Command.OFF):
                client.is_on = command == Command.ON
                if client.is_on:
                    self.is_wanted.set()
            elif command == Command.HEADER:
                self._answer(client, Kind.HEADER, [b"A recording, replayed by Gridloom."])
            elif command in _ANSWERS:
                self._answer(client, kind := _ANSWERS[Command(command)], self._bodies[kind])

    def _answer(self, client: _Client, kind: Kind, bodies: list[bytes]) -> None:
        for body in bodies:
            client.send(Frame(kind, self._id, int(time.time()), 0, body).encoded())
