"""The client's side of C37.118: it asks each device for its configuration and its data, and calls again if cut off."""

import asyncio
import os
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from .address import Address
from .background import Background, bound, connected
from .c37118.decoder import ANSWER_TIME, Data, Decoder
from .c37118.frames import Command, Frame, Kind, Splitter
from .health import Connection, Notes, Source

_AGAIN_AFTER = 0.5  # s; a call costs a device little, and each second without one costs a second of data
_MOST_HELD = 240 * 60  # frames: a device that sends unasked repeats its configuration once a minute
_MOST_STREAMS = 256  # on one port
_DATAGRAM = 2**16
Take = Callable[[Source, Data], None]


class Receiver:
    def __init__(self, addresses: Sequence[Address], take: Take, notes: Notes) -> None:
        self.connections = [Connection(each) for each in addresses]
        with ExitStack() as stack:
            listening = {
                it: stack.enter_context(bound(it.host, it.port, True)) for it in addresses if it.protocol == "listen"
            }
            stack.pop_all()
        clients = [_Client(each, take, notes, listening.get(each.address)) for each in self.connections]
        self._background = Background(_all(clients))

    @property
    def has_tried_all(self) -> bool:
        return all(each.was_tried for each in self.connections)

    def check(self) -> None:
        self._background.wait(0)

    def close(self) -> None:
        self._background.stop()


async def _all(clients: list["_Client"]) -> None:
    async with asyncio.TaskGroup() as group:
        for each in clients:
            group.create_task(each.run())


class _Client:
    def __init__(self, connection: Connection, take: Take, notes: Notes, listening: socket.socket | None) -> None:
        self._connection, self._take, self._notes, self._listening = connection, take, notes, listening
        self._address, self._name = connection.address, connection.address.text
        self._has_frame_3: bool | None = None
        self._decoders, self._splitter, self._kinds = dict[int, Decoder](), Splitter(), dict[Kind, int]()
        self._heard = self._asked = 0.0

    async def run(self) -> None:
        if self._listening:
            with self._listening as self._socket:
                self._connection.state = "listening"
                while True:
                    await self._read(ANSWER_TIME)
                    self._connection.was_tried = True
        while True:
            try:
                await self._session()
            except (OSError, UnicodeError) as error:
                self._was_cut_off(error)
            await asyncio.sleep(_AGAIN_AFTER)

    async def _session(self) -> None:
        address, self._decoders, self._kinds = self._address, {}, {}
        async with asyncio.timeout(2 * ANSWER_TIME):
            made = await connected(address.host, address.port, address.protocol == "udp")
        with made as self._socket:
            try:
                if await self._configure():
                    await self._listen()
            finally:
                self._finish()
                with suppress(OSError):
                    self._send(Command.OFF)

    async def _configure(self) -> bool:
        """Frame 3 has whole names and exact factors. But some devices ignore a request for it, and some hang up."""
        version = await self._ask(Command.CONFIG_2, Kind.CONFIG_2)
        if version != 1 and (self._has_frame_3 is not False or not version):
            try:
                self._has_frame_3 = bool(await self._ask(Command.CONFIG_3, Kind.CONFIG_3)) or self._has_frame_3 or False
            except ConnectionError:
                if self._has_frame_3 or not version:
                    raise
                self._has_frame_3 = False
                return False
        if not any(each.layout for each in self._decoders.values()):
            raise TimeoutError("it sends no configuration. If it needs its ID code, add /ID to its address")
        return True

    async def _ask(self, command: Command, kind: Kind) -> int:
        """The version of the answer, or 0 if there is none."""
        self._send(command)
        while kind not in self._kinds and (left := self._asked + ANSWER_TIME - time.monotonic()) > 0:
            await self._read(left)
        return self._kinds.get(kind, 0)

    async def _listen(self) -> None:
        self._send(Command.ON)
        self._heard = time.monotonic()
        while True:
            await self._read(_AGAIN_AFTER)
            now, decoders = time.monotonic(), self._decoders.values()
            period = max((each.layout.configuration.period for each in decoders if each.layout), default=0.0)
            if now - self._heard > 2 * (ANSWER_TIME + period):
                raise TimeoutError("it sends no data")
            if now - self._asked > _AGAIN_AFTER and any(each.needs_a_configuration for each in decoders):
                self._send(Command.CONFIG_3 if Kind.CONFIG_3 in self._kinds else Command.CONFIG_2)

    def _send(self, command: Command) -> None:
        id = next(iter(self._decoders), 1) if self._address.id is None else self._address.id
        version, self._asked = 2 if command is Command.CONFIG_3 else 1, time.monotonic()
        self._socket.send(Frame(Kind.COMMAND, id, int(time.time()), 0, command.to_bytes(2), version).encoded())

    async def _read(self, timeout: float) -> None:
        await asyncio.sleep(0)  # a stream that never pauses must leave the others their turn
        try:
            async with asyncio.timeout(timeout):
                data = await asyncio.get_running_loop().sock_recv(self._socket, _DATAGRAM)
        except TimeoutError:
            return
        if not data and self._address.protocol == "tcp":
            raise ConnectionResetError("it closed the connection")
        for frame in self._splitter.feed(data):
            self._take_frame(frame)
        if self._address.protocol != "tcp":
            self._splitter.finish()
        self._count_bad_bytes()

    def _take_frame(self, frame: Frame) -> None:
        connection, id = self._connection, frame.stream
        if frame.kind not in (Kind.DATA, Kind.CONFIG_2, Kind.CONFIG_3):
            return
        is_one_too_many = id not in connection.sources and len(connection.sources) >= _MOST_STREAMS
        if self._address.id not in (None, id) or is_one_too_many:
            self._notes.trouble(f"id {self._name}", f"{self._name} also sends the ID code {id}, which is left out.")
            return
        source = connection.sources.setdefault(id, Source(connection, id))
        if id not in self._decoders:
            self._decoders[id] = Decoder(lambda text: self._notes.trouble(text, f"{source.name}: {text}"), _MOST_HELD)
        decoder = self._decoders[id]
        ready = decoder.take(frame)
        if frame.kind is Kind.DATA:
            source.received, self._heard = source.received + 1, time.monotonic()
        elif decoder.layout and (frame.kind is Kind.CONFIG_2 or frame.body[:2] in (b"\0\0", b"\xff\xff")):
            self._kinds[frame.kind] = frame.version
        if decoder.seconds_held > ANSWER_TIME + 1:
            text = f"{source.name} sends data, but no configuration that fits it. Its frames wait for one."
            self._notes.trouble(f"held {source.name}", text)
        self._pass_on(source, decoder, ready)

    def _pass_on(self, source: Source, decoder: Decoder, ready: list[Data]) -> None:
        for data in ready:
            self._note_layout(source, data)
            source.count(data)
            self._take(source, data)
        while decoder.dropped:
            why, count = decoder.dropped.popitem()
            if count:
                source.lost += count
                self._notes.trouble(f"{why} {source.name}", f"{source.name}: frames that {why} are left out.")

    def _note_layout(self, source: Source, data: Data) -> None:
        connection, old, new = self._connection, source.layout, data.layout.configuration
        source.layout, connection.was_tried = data.layout, True
        if old is None or connection.state != "connected":
            self._notes.news(f"{source.name} sends {new.summary}.", self._name)
            connection.reconnections += old is not None
            connection.state = "connected"
        if old is not None and old is not data.layout and old.configuration != new:
            self._notes.trouble(f"change {source.name}", f"{source.name} has a new configuration, which is followed.")

    def _count_bad_bytes(self) -> None:
        skipped, self._splitter.skipped = self._splitter.skipped, 0
        if skipped:
            self._connection.skipped += skipped
            text = f"{self._name}: {self._connection.skipped} bytes so far belong to no frame with a right checksum."
            self._notes.trouble(f"bytes {self._name}", text)

    def _finish(self) -> None:
        self._splitter.finish()
        self._count_bad_bytes()
        for id, decoder in self._decoders.items():
            self._pass_on(self._connection.sources[id], decoder, decoder.release())

    def _was_cut_off(self, error: Exception) -> None:
        connection, number = self._connection, getattr(error, "errno", None)
        is_new = connection.state == "connected"
        if isinstance(error, ConnectionRefusedError):
            self._has_frame_3 = self._has_frame_3 or None  # so it was not the request that made it hang up
        cause = os.strerror(number) if number and number > 0 else getattr(error, "strerror", None) or str(error)
        cause = cause or "it does not answer"
        opening = f"Lost {self._name}" if is_new else f"Cannot read {self._name}"
        self._notes.trouble(self._name, f"{opening}: {cause[0].lower()}{cause[1:]}. Trying again.")
        connection.state, connection.was_tried = "down", True
