"""C37.118 frames, written field by field from the standard's tables, and a PMU on loopback that sends them."""

import cmath
import queue
import socket
import struct
import threading
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import gridloom as gl
from gridloom.library import Constant, Lag

SOC, BASE = 1_700_000_000, 1_000_000
POLAR, PHASORS, ANALOGS, FREQUENCY = 1, 2, 4, 8
VOLT, AMPERE = 915527, 45776  # 1e-5 V or A to a count


def checksum(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x1021 * (crc >> 15)) & 0xFFFF
    return crc


def frame(kind, body, *, id=7, soc=SOC, fraction=0, version=2, quality=0):
    head = struct.pack(">BBHHII", 0xAA, kind << 4 | version, len(body) + 16, id, soc, quality << 24 | fraction)
    return head + body + struct.pack(">H", checksum(head + body))


class Station(NamedTuple):
    """A phasor whose name starts with I is a current. `scale`, `turn` and `offset` are for frame 3."""

    name: str = "SUB"
    phasors: tuple = ("V1",)
    analogs: tuple = ()
    bits: tuple = ()
    format: int = 15
    changes: int = 0
    scale: float = 1.0
    turn: float = 0.0
    offset: float = 0.0

    def described(self, is_long):
        def text(name):
            return bytes([len(name.encode())]) + name.encode() if is_long else name.encode()[:16].ljust(16)

        words = bool(self.bits)
        data = text(self.name) + struct.pack(">H", 1) + bytes(16 * is_long)
        data += struct.pack(">HHHH", self.format, len(self.phasors), len(self.analogs), words)
        data += b"".join(map(text, [*self.phasors, *self.analogs, *(*self.bits, *[""] * 16)[: 16 * words]]))
        for is_current in (name.startswith("I") for name in self.phasors):
            short = struct.pack(">I", is_current << 24 | (AMPERE if is_current else VOLT))
            data += struct.pack(">HBBff", 0, 8 * is_current + 1, 0, self.scale, self.turn) if is_long else short
        data += (struct.pack(">ff", self.scale, self.offset) if is_long else struct.pack(">I", 1)) * len(self.analogs)
        data += struct.pack(">HH", 0, 2 ** len(self.bits) - 1) * words
        return data + struct.pack(">fffcii", 1, 2, 3, b"P", 0, 0) * is_long + struct.pack(">HH", 1, self.changes)

    def measured(self, phasors, analogs=(), word=0, status=0, hertz=50.025, rocof=-0.25):
        data = struct.pack(">H", status)
        for name, z in zip(self.phasors, phasors, strict=True):
            step = (AMPERE if name.startswith("I") else VOLT) * 1e-5
            if self.format & PHASORS:
                data += struct.pack(">ff", *(cmath.polar(z) if self.format & POLAR else (z.real, z.imag)))
            elif self.format & POLAR:
                data += struct.pack(">Hh", round(abs(z) / step), round(cmath.phase(z) * 1e4))
            else:
                data += struct.pack(">hh", round(z.real / step), round(z.imag / step))
        whole = struct.pack(">hh", round((hertz - 50) * 1e3), round(rocof * 100))
        data += struct.pack(">ff", hertz, rocof) if self.format & FREQUENCY else whole
        data += b"".join(struct.pack(">f" if self.format & ANALOGS else ">h", each) for each in analogs)
        return data + struct.pack(">H", word) * bool(self.bits)


def described(stations, is_long=False, rate=50):
    return (
        struct.pack(">IH", BASE, len(stations))
        + b"".join(it.described(is_long) for it in stations)
        + struct.pack(">h", rate)
    )


def configuration(*stations, is_long=False, rate=50, **head):
    return frame(5 if is_long else 3, b"\0\0" * is_long + described(stations, is_long, rate), **head)


def sample(k, *bodies, rate=50, soc=SOC, **head):
    return frame(0, b"".join(bodies), soc=soc + k // rate, fraction=round(k % rate * BASE / rate), **head)


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


HANG_UP = object()


class Device:
    """Answers a request for frame 2 with `answer`. Once it is switched on it sends what is `put`: bytes, a new answer
    in a list, or HANG_UP. It has no frame 3."""

    def __init__(self, answer, *script, id=None, hangs_up_at_3=True):
        self.answer, self.commands, self._queue = answer, [], queue.SimpleQueue()
        self._id, self._hangs_up_at_3, self._is_open = id, hangs_up_at_3, True
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(0.05)
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        self.put(*script)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def put(self, *script):
        for each in script:
            self._queue.put(each)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_open = False
        self._thread.join()
        self._server.close()

    def _serve(self):
        while self._is_open:
            with suppress(OSError), self._server.accept()[0] as client:
                self._converse(client)

    def _converse(self, client):
        client.settimeout(0.01)
        is_on = False
        while self._is_open:
            with suppress(TimeoutError):
                if not (request := client.recv(18)):
                    return
                id, command = struct.unpack(">4xH8xH2x", request)
                self.commands.append(command := command * (self._id in (None, id)))
                if command == 6 and self._hangs_up_at_3:
                    return
                client.sendall(self.answer * (command == 5))
                is_on |= command == 2
            if is_on and not self._play(client):
                return

    def _play(self, client):
        while not self._queue.empty():
            if (step := self._queue.get()) is HANG_UP:
                return False
            if isinstance(step, list):
                (self.answer,) = step
            else:
                client.sendall(step)
        return True


# With these options a state is its latest reading, so that an estimate shows what was read.
AS_READ = {"sigma": 1e-6, "process_sigma": 1e4, "start_sigma": 1e4, "backend": "numpy", "check": False}


@cache
def lags():
    net = gl.Diagram("lags")
    for name in ("one", "two"):
        net.connect(net.add(Constant(f"to_{name}", value=1.0)), net.add(Lag(name, T=1e6)))
    return gl.compile(net)
