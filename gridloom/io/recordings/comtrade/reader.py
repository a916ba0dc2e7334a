"""COMTRADE recordings: a .cfg with its .dat, or both in one .cff.

The `comtrade` package is not used here: it fills a cut-off file with zeros, and spaces samples evenly across the
pauses that only a relay's time stamps show.
"""

import io
import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, listing, warn
from gridloom.io.recordings.recording import Channel, Recording, name_apart
from gridloom.io.recordings.sources import Source
from gridloom.io.text.decoding import quoted, to_utf8
from gridloom.io.text.numerals import to_number
from .config import SAMPLE_TYPES, Analog, Config, parse_config

MAX_CONFIG_BYTES = 2**24

_SECTION = re.compile(
    rb"-{1,9}[ \t]*file[ _]*type[ \t:=]*(CFG|INF|HDR|DAT)\b[^\r\n]{0,40}?(?:[: ] *(\d{1,12}))? *-*[ \t]*(?:\r\n?|\n)",
    re.IGNORECASE,
)

# Sample numbers, time stamps, a column for each analog channel, a column for each status channel.
Samples = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
_USUAL, _GAP = 0.1, 0.5  # of a step: stamps that agree with the rates, and one that is nearer to another sample


def is_comtrade(source: Source) -> bool:
    """A .dat file is COMTRADE only beside a .cfg, since plain tables use that extension too."""
    return source.suffix in (".cfg", ".cff") or (source.suffix == ".dat" and source.sibling(".cfg") is not None)


def read_comtrade(source: Source, encoding: str | None, dayfirst: bool | None) -> Recording:
    """Read primary values, on a time axis that starts at the first sample."""
    if source.suffix == ".cff":
        config_path = data_path = source.path
        text, config_skipped, data, skipped = _sections(source.read(), source.path)
    else:
        description, samples = source.sibling(".cfg") or source, source.sibling(".dat")
        text, config_skipped, skipped = description.read(MAX_CONFIG_BYTES), 0, 0
        if samples is None:
            raise GridloomError(
                f"{source.path} only describes a recording. Put its samples, {source.stem}.dat, beside it."
            )
        config_path, data_path, data = description.path, samples.path, samples.read()
    config = parse_config(to_utf8(text, config_path, encoding).decode(), str(config_path), dayfirst, config_skipped)
    if config.encoding == "ASCII":
        numbers, stamps, analog, status = _ascii_samples(data, config, data_path, skipped)
    else:
        numbers, stamps, analog, status = _binary_samples(data, config)
    count = _usable_count(numbers, config, data_path)
    channels = [
        Channel(channel.name, channel.unit, partial(_analog_values, analog[:count, column], channel, config))
        for column, channel in enumerate(config.analog)
    ]
    channels += [
        Channel(name, "", partial(status[:count, column].astype, float)) for column, name in enumerate(config.status)
    ]
    name_apart(channels)
    time = _time_axis(numbers[:count], stamps[:count], config, data_path)
    return Recording(str(config_path), time, channels, config.start, config.frequency)


def _sections(content: bytes, path: Path) -> tuple[bytes, int, bytes, int]:
    """The configuration and the samples of a .cff file, each with the number of lines before it."""
    if b"\0" in content[:8]:  # saved as UTF-16, which only ASCII samples survive
        content = to_utf8(content, path)
    text, skipped, previous = None, 0, None
    for mark in _SECTION.finditer(content):
        if previous and previous[1].upper() == b"CFG":
            text, skipped = content[previous.end() : mark.start()], content.count(b"\n", 0, previous.end())
        if mark[1].upper() == b"DAT" and text is not None:
            end = mark.end() + int(mark[2]) if mark[2] and not re.search(rb"(?im)^ *ASCII\s*$", text) else None
            return text, skipped, content[mark.end() : end], content.count(b"\n", 0, mark.end())
        previous = mark
    raise GridloomError(
        f'{path} lacks the line "--- file type: CFG ---" or "--- file type: DAT ... ---", so it is cut off or '
        "not a COMTRADE file. Copy or export it again."
    )


def _binary_samples(data: bytes, config: Config) -> Samples:
    analog_field = "analog", SAMPLE_TYPES[config.encoding], (len(config.analog),)
    status_field = "status", "u1", (2 * -(-len(config.status) // 16),)
    record = np.dtype([("number", "<u4"), ("stamp", "<u4"), analog_field, status_field])
    records = np.frombuffer(data, record, len(data) // record.itemsize)
    stamps = np.where(records["stamp"] == 0xFFFFFFFF, np.nan, records["stamp"])
    status = np.unpackbits(records["status"], axis=1, bitorder="little")
    return records["number"].astype(float), stamps, records["analog"], status


def _ascii_samples(data: bytes, config: Config, path: Path, skipped: int) -> Samples:
    text = to_utf8(data, path)
    width = 2 + len(config.analog) + len(config.status)
    lines = [(number, line.strip(b"\x1a \t\r")) for number, line in enumerate(text.split(b"\n"), skipped + 1)]
    last_number, last = lines[-1]
    lines = [(number, line) for number, line in lines if line.strip(b",")]
    # With no line end, a last row is whole only if the configuration says that it is the last.
    if last.strip(b",") and (last.count(b",") < width - 1 or len(lines) < config.rates[-1][1]):
        lines = [entry for entry in lines if entry[0] != last_number]
    for number, line in lines:
        if line.count(b",") != width - 1 and not line.rstrip(b", ").count(b",") < width <= line.count(b","):
            raise GridloomError(
                f"{path}, line {number}: {line.count(b',') + 1} fields, where the configuration describes {width}. "
                "Check that the two belong together, or export the recording again."
            )
    values = np.empty((0, width))
    if lines:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about columns of mixed types, which are converted below
            body = io.BytesIO(b"\n".join(line for _, line in lines))
            cells = pd.read_csv(body, header=None, usecols=range(width), quoting=3, skipinitialspace=True)
        for column in [column for column in cells if cells[column].dtype.kind not in "fi"]:
            parsed = [to_number(cell) for cell in cells[column].tolist()]
            if None in parsed:
                row = parsed.index(None)
                raise GridloomError(
                    f"{path}, line {lines[row][0]}: {quoted(cells[column][row])} is not a number. Correct or empty it."
                )
            cells[column] = parsed
        values = cells.to_numpy(dtype=float)
        values = np.where(np.abs(values) < 1e100, values, np.nan)
    return values[:, 0], values[:, 1], values[:, 2 : 2 + len(config.analog)], values[:, 2 + len(config.analog) :]


def _usable_count(numbers: np.ndarray, config: Config, path: Path) -> int:
    count, stated = len(numbers), config.rates[-1][1]
    if not count:
        raise GridloomError(f"{path} holds no whole sample, so it is cut off. Copy or export it again.")
    if stated and count > stated:
        warn(f"{path} holds {count:,} samples, but the configuration states {stated:,}. The rest are left out.")
        return stated
    if count < stated:
        warn(f"{path} holds {count:,} of the {stated:,} samples that the configuration states, so it may be cut off.")
    return count


def _analog_values(samples: np.ndarray, channel: Analog, config: Config) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        values = samples.astype(float)
    if config.encoding == "ASCII":
        missing = values == config.missing_mark
    elif config.encoding == "FLOAT32":
        missing = ~(np.abs(values) < np.finfo(np.float32).max)
    else:
        # The 1991 mark for a missing sample, 0xFFFF, is also the everyday value -1, so it is kept.
        missing = samples == np.iinfo(samples.dtype).min
    return np.where(missing, np.nan, values) * channel.gain + channel.offset


def _time_axis(numbers: np.ndarray, stamps: np.ndarray, config: Config, path: Path) -> np.ndarray:
    """The sample rates give exact times and the stamps rounded ones, but only the stamps show a pause."""
    stamped = (stamps - stamps[0]) / config.stamps_per_second
    stamps_rise = bool(np.isfinite(stamped).all() and (np.diff(stamped) > 0).all())
    rates = np.array([rate for rate, _ in config.rates])
    if not rates.all():
        if not stamps_rise:
            sample = int(np.argmin(np.diff(stamped, prepend=-1) > 0)) + 1
            raise GridloomError(
                f"{path}, sample {sample}: the time stamp is missing or does not rise, and the configuration gives "
                "no sample rate. Put the rate in the configuration."
            )
        return stamped
    counted = (np.diff(numbers) > 0).all() and numbers[0] in (0, 1)
    if not counted and config.encoding != "ASCII" and (np.diff(numbers) == 1).sum() < (len(numbers) - 1) / 2:
        raise GridloomError(
            f"{path}: the sample numbers ({listing(numbers[:4].astype(int))}, ...) do not count up, so the records "
            "are not as the configuration describes them. Check that the two files belong together."
        )
    samples = numbers - numbers[0] if counted else np.arange(len(numbers))
    ends = np.array([max(last - 1, 0) for _, last in config.rates])
    begins = np.concatenate([[0], ends[:-1]])
    origins = np.concatenate([[0], np.cumsum((ends - begins) / rates)])
    segment = np.minimum(np.searchsorted(ends, samples), len(rates) - 1)
    regular = origins[segment] + (samples - begins[segment]) / rates[segment]
    if len(samples) == 1 or not (np.abs(stamps) < 2**53).all() or (np.diff(stamped) < 0).any():
        return regular
    # A recorder may round its stamps more coarsely than their unit.
    tick = np.gcd.reduce(np.diff(stamps).astype(np.int64)) if (stamps % 1 == 0).all() else 0
    return _with_pauses(regular, stamped, tick / config.stamps_per_second)


def _with_pauses(regular: np.ndarray, stamped: np.ndarray, tick: float) -> np.ndarray:
    """Rounding changes a step by less than a `tick`, so only more than that is a pause."""
    steps, stamped_steps = np.diff(regular), np.diff(stamped)
    excess = np.abs(stamped_steps - steps)
    pauses = (excess > _GAP * steps) & ((excess > tick) | np.isclose(excess, tick, atol=0)) & (stamped_steps > 0)
    usual, rounding = steps[~pauses].sum(), tick * (pauses.sum() + 1)
    # Where the usual step disagrees too, the stamps are in the wrong unit and the rates are to be trusted.
    if not 0 < pauses.mean() <= 0.5 or abs(stamped_steps[~pauses].sum() - usual) > _USUAL * usual + rounding:
        return regular
    resumed = np.maximum.accumulate(np.where(np.append(False, pauses), np.arange(len(regular)), 0))
    time = stamped[resumed] + (regular - regular[resumed])
    # The stamps of a relay that follows the grid's frequency drift away from its rate.
    if np.abs(time - stamped).max() <= tick and (np.diff(time) > 0).all():
        return time
    return stamped if (stamped_steps > 0).all() else regular
