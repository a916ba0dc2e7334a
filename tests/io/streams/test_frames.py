from contextlib import suppress

import devices
import pytest
from devices import Station
from hypothesis import given
from hypothesis import strategies as st

from gridloom import GridloomError
from gridloom.io.streams.c37118.configuration import read_configuration
from gridloom.io.streams.c37118.decoder import Decoder
from gridloom.io.streams.c37118.frames import Frame, Kind, Splitter

FRAMES = st.builds(
    Frame,
    st.sampled_from(Kind),
    st.integers(0, 2**16 - 1),
    st.integers(0, 2**32 - 1),
    st.integers(0, 2**24 - 1),
    st.binary(max_size=60),
    st.sampled_from([1, 2]),
    st.integers(0, 255),
)
# Noise that often looks like the start of a frame.
NOISE = st.lists(st.sampled_from([b"\xaa", b"\xaa\x01", b"\xaa\x31\xff\xff", b"\0\x12"]) | st.binary(max_size=9)).map(
    b"".join
)


def written(each):
    head = {"id": each.stream, "soc": each.second, "fraction": each.fraction, "quality": each.quality}
    return devices.frame(each.kind, each.body, version=each.version, **head)


def split(data, size):
    splitter = Splitter()
    found = [each for first in range(0, len(data), size) for each in splitter.feed(data[first : first + size])]
    splitter.finish()
    return found, splitter.skipped


def test_the_standards_own_command_frame():
    data = bytes.fromhex("AA41 0012 1E36 4485 6030 0F0B BFD0 0002 CE00")
    assert split(data, 5) == ([Frame(Kind.COMMAND, 7734, 1149591600, 770000, b"\0\2", 1, 15)], 0)


@given(FRAMES)
def test_a_frame_is_written_as_the_standard_says(frame):
    assert frame.encoded() == written(frame)


@given(st.lists(st.tuples(NOISE, FRAMES), max_size=6), NOISE, st.integers(1, 200))
def test_noise_costs_its_own_bytes_only(pairs, tail, size):
    data = b"".join(noise + written(frame) for noise, frame in pairs) + tail
    assert split(data, size) == ([frame for _, frame in pairs], len(tail) + sum(len(noise) for noise, _ in pairs))


@given(FRAMES, FRAMES, FRAMES, st.integers(0, 10**6), st.booleans(), st.integers(1, 200))
def test_a_cut_or_damaged_frame_costs_itself_only(before, frame, after, place, is_cut, size):
    data = bytearray(written(frame))
    if is_cut:
        del data[place % len(data) :]
    else:
        data[place // 8 % len(data)] ^= 1 << place % 8
    assert split(written(before) + data + written(after), size) == ([before, after], len(data))


@given(st.booleans(), st.lists(st.tuples(st.integers(0, 999), st.integers(0, 255)), max_size=4), st.randoms())
def test_any_configuration_is_read_or_refused(is_long, changes, random):
    body = bytearray(devices.described([Station(analogs=("P",), bits=("OPEN",)), Station(format=0)], is_long))
    for place, byte in changes:
        body[place % len(body)] = byte
    notes = []
    decoder = Decoder(notes.append)
    decoder.take(Frame(Kind.CONFIG_3 if is_long else Kind.CONFIG_2, 1, 0, 0, bytes(2 * is_long) + bytes(body)))
    assert bool(notes) == (decoder.layout is None)
    for data in decoder.take(Frame(Kind.DATA, 1, 0, 0, random.randbytes(decoder.layout.size))) if not notes else ():
        assert len(data.decoded()) == len(decoder.layout.columns)


@given(st.binary(max_size=80), st.sampled_from([Kind.CONFIG_2, Kind.CONFIG_3]))
def test_other_bytes_are_no_configuration(body, kind):
    with suppress(GridloomError):
        assert read_configuration(kind, body).stations


@pytest.mark.parametrize("extra", [-1, 1])
def test_a_configuration_of_the_wrong_length_is_refused(extra):
    body = devices.described([Station()])
    with pytest.raises(GridloomError, match="shorter" if extra < 0 else "longer"):
        read_configuration(Kind.CONFIG_2, (body + b"\0")[: len(body) + extra])
