import shutil
import socket
import struct
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
from devices import frame, lags

import gridloom as gl
from gridloom.io.streams.c37118.frames import Kind, Splitter

TIME = np.arange(200) / 50
TABLE = pd.DataFrame(
    {
        "bus_1.vm": 1 + TIME / 100,
        "bus_1.va": TIME,
        "line_1_2_1.a.i_d": 0.5,
        "line_1_2_1.a.i_q": -0.25,
        "a station with a long name.P": np.where(TIME == 1, np.nan, 7.0),
        "wind": 3.0,
    },
    pd.Index(TIME, name="time"),
)


def heard(served, *commands):
    """All bytes, up to the end of the replay."""
    host, port = served.address.split(":")
    with socket.create_connection((host, int(port))) as client:
        client.sendall(b"".join(frame(4, struct.pack(">H", each)) for each in commands))
        return b"".join(iter(lambda: client.recv(2**16), b""))


def read_back(tmp_path, data, **options):
    with gl.replay(data, **{"speed": np.inf, **options}) as served:
        (tmp_path / "saved.bin").write_bytes(heard(served, 6, 2))
        assert served.wait(5)
    return gl.read_measurements(tmp_path / "saved.bin")


def test_a_table_reads_back(tmp_path):
    with pytest.warns(gl.GridloomWarning, match="flagged samples are missing: 1 of a station with a long name"):
        table = read_back(tmp_path, TABLE)
    assert list(table.index) == pytest.approx(TIME)
    assert table.attrs["start"] == pd.Timestamp("2000-01-01", tz="UTC")
    assert list(table["bus_1.v.magnitude"]) == pytest.approx(1 + TIME / 100)
    assert list(table["bus_1.v.angle"]) == pytest.approx(np.angle(np.exp(1j * TIME)))
    assert table["line_1_2_1.a.i.angle"].iloc[0] == pytest.approx(np.arctan2(-0.25, 0.5))
    assert table.attrs["units"]["line_1_2_1.a.i.magnitude"] == "A"
    assert (table["a station with a long name.P"].sum(), set(table["PMU.wind"])) == (7 * 199, {3})


def test_a_saved_stream_is_replayed_as_it_was(tmp_path):
    dated = TABLE[["bus_1.vm", "bus_1.va"]].set_axis(
        pd.Timestamp("2024-03-01 12:00:00.02") + pd.to_timedelta(TIME, "s")
    )
    first = read_back(tmp_path, dated)
    assert first.attrs["start"] == pd.Timestamp("2024-03-01 12:00:00.02", tz="UTC")
    pd.testing.assert_frame_equal(read_back(tmp_path, tmp_path / "saved.bin"), first)


def test_a_run_gives_what_is_measured(tmp_path):
    run = gl.simulate(lags(), until=0.1, dt=0.02, backend="numpy")
    assert list(read_back(tmp_path, run, measured=["one.y"])["one.y"]) == pytest.approx([1] * 6)
    with pytest.raises(gl.GridloomError, match="has no column"):
        gl.replay(TABLE, measured=["bus_2.*"])


def test_loss_and_jitter():
    with gl.replay(TABLE, speed=20, loss=0.25, jitter=0.01, seed=1) as served:
        stamps = [(each.second, each.fraction) for each in Splitter().feed(heard(served, 2)) if each.kind is Kind.DATA]
    assert len(set(stamps)) == served.sent == pytest.approx(150, abs=3 * (200 * 0.25 * 0.75) ** 0.5)
    assert stamps != sorted(stamps)


def test_with_a_start_it_follows_the_clock_and_no_frame_leaves_before_its_time():
    start = pd.Timestamp.now("UTC") - pd.Timedelta(seconds=3)
    with gl.replay(TABLE, start=start, delay=0.5) as served:
        frames, now = Splitter().feed(heard(served, 2)), time.time()
    first, last = (each.second + each.fraction / 1e6 for each in (frames[0], frames[-1]))
    assert first >= start.timestamp() + 2.5
    assert last == pytest.approx(start.timestamp() + TIME[-1], abs=1e-5)
    assert now >= last + 0.49


@pytest.mark.skipif(not (shutil.which("tshark") and shutil.which("text2pcap")), reason="no Wireshark on PATH")
@pytest.mark.parametrize("request_", [5, 6], ids=["frame 2", "frame 3"])
def test_wireshark_decodes_it(tmp_path, request_):
    with gl.replay(TABLE.iloc[:3], speed=np.inf) as served:
        frames = Splitter().feed(heard(served, 3, 4, request_, 2))
    (tmp_path / "hex").write_text("".join(f"0 {each.encoded().hex(' ')}\n" for each in frames))
    subprocess.run(["text2pcap", "-q", "-T", "4712,40000", "hex", "pcap"], cwd=tmp_path, check=True)
    said = subprocess.run(["tshark", "-n", "-r", "pcap", "-V"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert said.count("[Checksum Status: Good]") == 6
    assert not any(word in said for word in ("Malformed", "Expert Info", "not dissected", "no configuration"))
    assert said.count("∠") >= 6
    assert "1.146°" in said  # 0.02 rad


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"port": 70000}, "port is 70000"),
        ({"loss": 2}, "from 0 to 1"),
        ({"speed": 0}, "speed is 0"),
        ({"start": "soon"}, "start is 'soon'"),
        ({"start": "2001-01-01"}, "in the past"),
        ({"data": {"time": [0, 1e-6], "x": [1, 2]}}, "a second at most"),
        ({"data": {"time": [0, 1], "x": [1, 1e300]}}, "beyond"),
        ({"data": {"time": [0, 1], "x": ["a", "b"]}}, "other than real numbers"),
        ({"data": [1, 2]}, "is a list"),
    ],
)
def test_bad_arguments(options, said):
    with pytest.raises(gl.GridloomError, match=said):
        gl.replay(**{"data": TABLE, **options})


def test_it_listens_on_loopback_and_names_a_port_that_is_taken():
    with gl.replay(TABLE) as served:
        host, port = served.address.split(":")
        assert host == "127.0.0.1"
        with pytest.raises(gl.GridloomError, match=f"Cannot listen on 127.0.0.1:{port}"):
            gl.replay(TABLE, int(port))
