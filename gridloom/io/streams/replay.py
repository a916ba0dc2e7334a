"""A recording or a run, served as a C37.118 stream."""

from __future__ import annotations

import asyncio
import math
import os
import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd

from gridloom.compiler import compiled, fitting
from gridloom.errors import GridloomError, check_whole, checked_number, suggest
from gridloom.estimation.problem.data import as_columns, rising, seconds, stacked, stamps_of
from gridloom.files import PathLike
from gridloom.io.recordings.read_measurements import read_measurements
from gridloom.simulation import Signals
from .address import LOOPBACK, spelt
from .background import Background, bound
from .playlist import TIME_BASE, Playlist, stamps_for
from .sender import Sender

UNDATED = pd.Timestamp("2000-01-01", tz="UTC")  # a fixed day, so that the pieces of one recording stay in step


def replay(
    data: pd.DataFrame | Mapping[str, Any] | Signals | PathLike,
    port: int = 0,
    *,
    measured: Sequence[str] | None = None,
    udp: bool = False,
    speed: float = 1.0,
    loss: float = 0.0,
    delay: float = 0.0,
    jitter: float = 0.0,
    seed: int | None = None,
    start: str | datetime | None = None,
    id: int = 1,
    host: str = LOOPBACK,
) -> Replay:
    """Serve `data` as an IEEE C37.118 stream, in the background. It begins when the first client asks for it.

    Args:
        data: A table, a file of measurements, or a run. A column "station.channel" is that channel of that station.
        port: Where it listens. With 0 it is any free port, which the result's `address` has.
        measured: The columns to send; `*` matches any text. By default all or, of a run, its sensors and inputs.
        udp: Whether to use UDP in place of TCP.
        speed: A multiple of real time.
        loss: The share of frames that are not sent.
        delay: The seconds by which each frame is late.
        jitter: Each is late by a random time up to so many seconds more, so that frames may overtake each other.
        seed: Makes the loss and the jitter repeatable.
        start: The UTC time of the data's time zero, or "now". The replay then follows the clock, with or without
            a client. By default, frames carry the data's own dates, or count from the year 2000.
        id: The stream's ID code.
        host: The address to listen on.
    """
    for name, value, least in (("port", port, 0), ("id", id, 1)):
        if not isinstance(value, Integral) or not least <= value < 2**16:
            raise GridloomError(f"{name} is {value!r}. Give a whole number from {least} to 65535.")
    if not isinstance(host, str) or not host:
        raise GridloomError(f'host is {host!r}. Give an address of this machine, such as "{LOOPBACK}".')
    times, columns, attrs = _columns(read_measurements(data) if isinstance(data, str | os.PathLike) else data, measured)
    zero = attrs.get("start", UNDATED) if start is None else _date(start, times[0])
    playlist, stamps = Playlist(times, columns, attrs), stamps_for(times, zero)
    rows, due = _schedule(times - (times[0] if start is None else 0.0), speed, loss, delay, jitter, seed)
    if start is not None and len(due) and zero.timestamp() + due[-1] < time.time():
        raise GridloomError(f"From {zero} on, the whole of the data is in the past. Give a later start.")
    listening = bound(host, port, udp)
    address = spelt("udp" if udp else "tcp", host, listening.getsockname()[1])
    return Replay(address, Sender(listening, playlist.configuration, id), playlist, stamps, (rows, due), start and zero)


class Replay:
    """A stream that is being served, which `replay` makes. Use it in a `with` block, or `close` it."""

    def __init__(
        self,
        address: str,
        sender: Sender,
        playlist: Playlist,
        stamps: np.ndarray,
        schedule: tuple[np.ndarray, np.ndarray],
        start: pd.Timestamp | None,
    ) -> None:
        self.address: str = address
        """As `stream` takes it."""
        self.sent: int = 0
        """The number of data frames so far."""
        self._sender, self._playlist, self._stamps, self._schedule, self._start = (
            sender,
            playlist,
            stamps,
            schedule,
            start,
        )
        self._background = Background(self._run())

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the last frame is sent, or for `timeout` seconds, and say whether it is."""
        return self._background.wait(timeout)

    def close(self) -> None:
        """Stop sending, and hang up."""
        self._background.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        configuration = self._playlist.configuration
        return f"<Replay at {self.address}: {len(self._stamps)} frames of {configuration.summary}>"

    async def _run(self) -> None:
        async with asyncio.TaskGroup() as group:
            serving = group.create_task(self._sender.serve())
            await self._play()
            await self._sender.finish()
            serving.cancel()

    async def _play(self) -> None:
        if self._start is None:
            await self._sender.is_wanted.wait()
        rows, due = self._schedule
        gone = 0.0 if self._start is None else time.time() - self._start.timestamp()
        zero, first = time.monotonic() - gone, np.searchsorted(due, gone)
        for row, when in zip(rows[first:], due[first:], strict=True):
            await asyncio.sleep(zero + when - time.monotonic())
            await self._sender.send(*divmod(int(self._stamps[row]), TIME_BASE), self._playlist.body(row))
            self.sent += 1


def readings_of(run: Signals, measured: Sequence[str] | None) -> dict[str, np.ndarray]:
    model = compiled(run.model)
    times, columns = as_columns(run, model, None if measured is None else model.matching(measured))
    if not columns or (measured is None and not model.sensors):
        raise GridloomError('The network has no sensors. Name what to send as measured, such as "bus_*.vm".')
    return stacked(times, columns, list(columns)).columns


def _columns(data: Any, measured: Sequence[str] | None) -> tuple[np.ndarray, dict[str, np.ndarray], dict[str, Any]]:
    if isinstance(data, Signals):
        return data.time, readings_of(data, measured), {}
    if not isinstance(data, Mapping | pd.DataFrame) or (isinstance(data, Mapping) and "time" not in data):
        raise GridloomError(
            f'The data is a {type(data).__name__}. Give a table, a file, a run, or a dictionary with a "time".'
        )
    attrs, stamps, columns = dict(getattr(data, "attrs", {})), stamps_of(data), dict[str, np.ndarray]()
    times, keys = rising(seconds(stamps, None)), {str(key): key for key in data if key != "time"}
    if stamps.dtype.kind == "M":
        attrs["start"] = pd.Timestamp(stamps[0])
    for name in _chosen(list(keys), measured):
        values = np.asarray(data[keys[name]])
        columns |= {f"{name}_d": values.real, f"{name}_q": values.imag} if values.dtype.kind == "c" else {name: values}
    if not columns:
        raise GridloomError("The data has no column beside the time. Give at least one.")
    return times, stacked(times, columns, list(columns)).columns, attrs


def _chosen(names: list[str], measured: Sequence[str] | None) -> list[str]:
    chosen = []
    for pattern in ["*"] if measured is None else [measured] if isinstance(measured, str) else measured:
        own = [name for name in names if name in (pattern, f"{pattern}_d", f"{pattern}_q")] or fitting(pattern, names)
        if not own and names:
            raise GridloomError(f'The data has no column "{pattern}". {suggest(pattern, names, "It has")}')
        chosen += own
    return list(dict.fromkeys(chosen))


def _date(start: object, first: float) -> pd.Timestamp:
    if start == "now":
        return pd.Timestamp(math.ceil(time.time() - first), unit="s", tz="UTC")
    try:
        date = pd.Timestamp(start) if isinstance(start, str | datetime) else pd.NaT
    except ValueError:
        date = pd.NaT
    if date is pd.NaT:
        raise GridloomError(f'start is {start!r}. Give "now", or a UTC time such as "2030-01-31 12:00:00".')
    return date if date.tzinfo else date.tz_localize("UTC")


def _schedule(
    times: np.ndarray, speed: float, loss: float, delay: float, jitter: float, seed: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The rows in the order in which they leave, and when each does."""
    if not isinstance(speed, Real) or not speed > 0:
        raise GridloomError(f"speed is {speed!r}. Give a number above 0.")
    if checked_number(loss, "loss") > 1:
        raise GridloomError(f"loss is {loss}. Give the share of frames that are lost, from 0 to 1.")
    check_whole(0 if seed is None else seed, "seed", 0)
    chance, share = np.random.default_rng(seed).random((2, len(times)))
    due = times / speed + checked_number(delay, "delay") + checked_number(jitter, "jitter") * share
    rows = np.argsort(due, kind="stable")
    rows = rows[chance[rows] >= loss]
    return rows, due[rows]
