import cmath
import gc
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from devices import AS_READ, HANG_UP, SOC, Device, Station, configuration, free_port, lags, sample
from field import FAULT, SIGMA, nine_bus, trial

import gridloom as gl

ONE, TWO = Station("SUB"), Station("OTHER")
CHANNELS = {"one.y": "SUB.V1.magnitude"}
BOTH = CHANNELS | {"two.y": "OTHER.V1.magnitude"}


def samples(rows, station=ONE, **head):
    return [sample(k, station.measured([k + 1]), **head) for k in rows]


def watched(pmu, last, channels=CHANNELS, at_once=list, after_one=list, **options):
    """Up to the frame `last`: the values read, the messages, and the stream."""
    said, options = [], {"late": 0.2, "timeout": 30, "settled": True, **AS_READ, **options}
    with gl.stream(lags(), pmu, channels=channels, until=last / 50, log=said.append, **options) as stream:
        at_once()
        first = next(stream)
        after_one()
        rows = pd.DataFrame([each.to_pandas() for each in (first, *stream)])
    return rows.round(3), "\n".join(said), stream


@pytest.mark.parametrize("options", [{}, {"parts": 2}])
def test_a_trial_replayed_in_two_streams_gives_the_estimates_of_its_table(tmp_path, options):
    data, out, found = trial(FAULT, until=2.0)[1], tmp_path / "out.csv", tmp_path / "found.csv"
    whole = gl.estimate(nine_bus(), data.astype("f4"), sigma=SIGMA, **options)
    files = {"out": out, "findings": found, "until": 2.0, "wait": 0.02, "timeout": 60, "log": lambda text: None}
    with (
        gl.replay(data, measured=["bus_*"], speed=2) as one,
        gl.replay(data, measured=["line_*"], udp=True, speed=2, jitter=0.1, seed=1) as other,
        gl.stream(nine_bus(), [one.address, other.address], sigma=SIGMA, **files, **options) as stream,
    ):
        *_, last = stream
    written, expected = gl.read_measurements(out), whole.to_pandas()
    states = list(last.states)
    std = expected[[f"{name}.std" for name in states]].to_numpy()
    assert list(written.index) == pytest.approx(list(data.index), abs=1e-9)
    assert (abs(written[states].to_numpy() - expected[states].to_numpy()) <= 0.01 * std + 1e-12).all()
    assert list(pd.read_csv(found)["place"]) == list(stream.findings["place"]) == list(whole.findings["place"])
    assert "bus_7" in list(stream.findings["place"])
    assert last["bus_7.vm"] == pytest.approx(whole["bus_7.vm"][-1], abs=1e-3)
    assert set(stream.health["received"]) == {61}
    assert set(stream.health["lost"]) == {0}


def test_a_snapshot():
    with Device(configuration(ONE), *samples(range(3))) as device:
        options = {"channels": CHANNELS, "late": 0, "keep_covariance": True, **AS_READ}
        with gl.stream(lags(), device.address, **options) as stream:
            _, snapshot = next(stream), next(stream)
        assert list(stream) == []
    assert (snapshot.time, snapshot.stamp) == (0.02, pd.Timestamp(SOC * 1000 + 20, unit="ms", tz="UTC"))
    assert (snapshot["one.y"], snapshot.std["one.y"], snapshot["to_one.y"]) == pytest.approx((2, 1e-6, 1), rel=0.01)
    assert list(snapshot.to_pandas().index) == ["one.y", "two.y", "one.y.std", "two.y.std"]
    with pytest.raises(gl.GridloomError, match='Did you mean "one.y"'):
        snapshot["one.yy"]


def test_it_reconnects_and_bad_bytes_and_flags_cost_their_own_frames():
    flagged = sample(6, ONE.measured([99], status=0x8000))
    script = *samples(range(3)), samples([3])[0][:10], HANG_UP, b"noise", *samples([4, 5]), flagged, *samples([7])
    with Device(configuration(ONE), *script) as device:
        rows, said, stream = watched(device.address, 7)
    assert list(rows["one.y"]) == [1, 2, 3, 5, 6, 6, 8]
    assert f"Lost {device.address}" in said
    health = stream.health.iloc[0]
    assert list(health[["received", "missing", "flagged", "bad_bytes", "reconnections"]]) == [7, 1, 1, 15, 1]
    assert device.commands.count(6) == 1  # the request that made it hang up is not repeated


def test_it_asks_for_a_changed_configuration_and_loses_no_frame_meanwhile():
    wider = Station(phasors=("I1", "V1"), format=1 | 2, changes=1)
    later = [sample(k, wider.measured([0, k + 1])) for k in (2, 3)]
    with Device(configuration(ONE, version=1), *samples([0, 1]), [configuration(wider)], *later) as device:
        rows, said, _ = watched(device.address, 3)
    assert list(rows["one.y"]) == [1, 2, 3, 4]
    assert "has a new configuration" in said
    assert 6 not in device.commands


def test_a_channel_that_goes_is_missed_aloud():
    with Device(configuration(ONE, TWO, version=1), sample(0, ONE.measured([1]), TWO.measured([5]))) as device:
        rows, said, _ = watched(
            device.address, 1, BOTH, after_one=lambda: device.put(configuration(ONE), *samples([1]))
        )
    assert rows[["one.y", "two.y"]].to_numpy().tolist() == [[1, 5], [2, 5]]
    assert "no longer has the source of two.y" in said


def test_a_late_frame_counts_at_its_own_time_and_one_that_is_too_late_is_told():
    with (
        Device(configuration(ONE, version=1), *samples(range(70))) as one,
        Device(configuration(TWO, version=1), *samples([0], TWO)) as other,
    ):
        said, rows = [], {}
        options = {"channels": BOTH, "until": 69 / 50, "settled": True, "timeout": 30, "log": said.append, **AS_READ}
        with gl.stream(lags(), [one.address, other.address], **options) as stream:
            for snapshot in stream:
                rows[round(snapshot.time * 50)] = round(snapshot["two.y"])
                if len(rows) == 19:  # the estimator is at the last row
                    other.put(*samples([17, 40], TWO))
    assert [rows[k] for k in (17, 39, 40, 69)] == [1, 1, 41, 41]
    assert stream.health[["late", "lost"]].to_numpy().tolist() == [[0, 0], [1, 1]]
    assert any("too late" in text for text in said)


def test_a_sender_that_starts_again_from_its_beginning_is_followed():
    with Device(configuration(ONE, version=1), *samples(range(500, 505))) as device:
        rows, said, _ = watched(device.address, 9, after_one=lambda: device.put(*samples(range(5))))
    assert list(rows["one.y"]) == [501, 502, 503, 504, 505, 1, 2, 3, 4, 5]
    assert list(rows.index) == pytest.approx(np.arange(10) / 50)
    assert "clock was set back, so the estimator starts anew" in said


def test_datagrams_that_come_unasked_wait_for_their_configuration():
    port = free_port(socket.SOCK_DGRAM)
    datagrams = [*samples([0, 1]), *samples([0, 1], TWO, id=8), configuration(ONE), configuration(TWO, id=8)]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:

        def send():
            for each in datagrams:
                sender.sendto(each, ("127.0.0.1", port))

        rows, _, stream = watched(f"listen://:{port}", 1, BOTH, send, late=0.5)
    assert rows[["one.y", "two.y"]].to_numpy().tolist() == [[1, 1], [2, 2]]
    assert list(stream.health["pmu"]) == [f"listen://:{port}/{id}" for id in (7, 8)]


def test_lasting_flags_and_data_with_no_configuration_are_told():
    flagged = [sample(k, ONE.measured([1], status=0x8000)) for k in range(110)]
    with Device(configuration(ONE, version=1), *flagged, *(sample(k, b"??") for k in (150, 350))) as device:
        _, said, _ = watched(device.address, 109)
    assert "the samples of SUB are flagged" in said
    assert "sends data, but no configuration that fits it" in said


def test_a_pmu_that_has_yet_to_find_the_time_does_not_set_it():
    booting = [sample(k, ONE.measured([9], status=0x2000), soc=0) for k in range(5)]
    with Device(configuration(ONE, version=1), *booting, *samples(range(3))) as device:
        rows, _, stream = watched(device.address, 2)
    assert dict(rows["one.y"]) == {0: 1, 0.02: 2, 0.04: 3}
    assert stream.health.loc[0, "flagged"] == 5


def test_a_stream_that_is_dropped_hangs_up():
    with Device(configuration(ONE, version=1), *samples([0])) as device:
        next(gl.stream(lags(), device.address, channels=CHANNELS, late=0, **AS_READ))
        gc.collect()
        deadline = time.monotonic() + 20
        while device.commands[-1] != 1 and time.monotonic() < deadline:
            time.sleep(0.01)
    assert device.commands == [5, 2, 1]


PEER = """
import collections.abc, sys, time
collections.Sequence = collections.abc.Sequence  # where it was before Python 3.10
from synchrophasor.pmu import Pmu
pmu = Pmu(ip="127.0.0.1", port=int(sys.argv[1]))
pmu.set_configuration()
pmu.run()
while True:
    pmu.send(pmu.ieee_data_sample)
    time.sleep(1 / 30)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the peer forks")
def test_it_reads_the_pmu_of_the_synchrophasor_package():
    port, channels = free_port(), {"one.y": "Station A.VB.magnitude", "two.y": "Station A.FREQ"}
    command = [sys.executable, "-c", PEER, str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True) as peer:
        try:
            rows, _, stream = watched(f"127.0.0.1:{port}", 15, channels)
        finally:
            os.killpg(peer.pid, signal.SIGKILL)
    assert list(rows.iloc[-1, :2]) == pytest.approx([abs(7318 + 12676j) * 9.15527, 62.5])  # the standard's example
    assert stream.health.loc[0, "bad_bytes"] == 0


def test_a_device_that_needs_its_id_code():
    with Device(configuration(ONE, version=1), *samples([0]), id=7) as device:
        assert list(watched(f"{device.address}/7", 0)[0]["one.y"]) == [1]
        with pytest.warns(gl.GridloomWarning, match="add /ID"), pytest.raises(gl.GridloomError, match="No frame came"):
            next(gl.stream(lags(), device.address, timeout=4.5, **AS_READ))


def test_bases():
    station = Station(phasors=("V1", "I1"))
    body = station.measured([cmath.rect(1.02 * 230e3 / 3**0.5, 0.3), 0.5 * 100e6 / (3**0.5 * 230e3)])
    channels = {"one.y": {"source": "magnitude(SUB.V1)", "kV": 230}}
    channels["two.y"] = {"source": "SUB.I1.magnitude", "kV": 230, "MVA": 100, "sigma": 1e-3}
    with Device(configuration(station, version=1), sample(0, body)) as device:
        rows, _, _ = watched(device.address, 0, channels, sigma={"one.y": 2e-3})
    assert list(rows.iloc[0]) == [1.02, 0.5, 2e-3, 1e-3]


@pytest.mark.parametrize(
    ("channels", "said"),
    [
        (None, "No channel is named after a variable.*SUB.V1.magnitude.*gridloom channels"),
        ({"one.y": "SUB.V2.magnitude"}, 'there is no channel.*Did you mean "SUB.V1.magnitude"'),
        ({"one.y": "SUB.V1"}, "it is one number, and .* a phasor"),
        ({"one.y": {"source": "SUB.V1.angle", "kV": 230}}, "is in rad"),
        ({"one.y": {"source": "SUB.V1.magnitude", "kV": 230, "MVA": 100}}, "A voltage takes kV"),
        ({"one.y": {"source": "SUB.V1.angle", "pmu": "elsewhere:1"}}, "no stream comes from"),
        ({"three.y": "SUB.V1.angle"}, "has no variable"),
    ],
)
def test_a_map_that_does_not_fit_is_refused(channels, said):
    with Device(configuration(ONE, version=1), *samples([0])) as device, pytest.raises(gl.GridloomError, match=said):
        watched(device.address, 0, channels, late=0)


def test_two_devices_of_one_name_are_not_taken_for_each_other():
    with Device(configuration(ONE, version=1), *samples([0])) as one, Device(one.answer, *samples([0])) as other:
        with pytest.raises(gl.GridloomError, match="both have the source of one.y"):
            watched([one.address, other.address], 0)
        time.sleep(0.1)
        one.put(sample(0, ONE.measured([3])))
        other.put(sample(0, ONE.measured([4])))
        channels = {
            name: {"source": "SUB.V1.magnitude", "pmu": it.address} for name, it in (("one.y", one), ("two.y", other))
        }
        assert list(watched([one.address, other.address], 0, channels)[0].iloc[0, :2]) == [3, 4]


def test_it_says_when_it_falls_behind():
    table = {"time": np.arange(150) / 50, "one.y": np.ones(150)}
    with gl.replay(table) as served, gl.stream(lags(), served.address, late=0, **AS_READ) as stream:
        next(stream)
        time.sleep(2.5)
        with pytest.warns(gl.GridloomWarning, match=r"has fallen behind, by \d"):
            next(stream)
        with pytest.warns(gl.GridloomWarning, match=r"\d+ rows have come, and have no estimate"):
            stream.close()


def test_a_file_goes_on_after_a_cut_line_and_one_with_other_columns_is_left_alone(tmp_path):
    out = tmp_path / "out.csv"
    for first in (0, 50):
        with Device(configuration(ONE, version=1), *samples([first, first + 1])) as device:
            _, said, _ = watched(device.address, 1, out=out)
        out.write_text(out.read_text() + "7.5,17" * (not first))
    assert "cut off" in said
    assert pd.read_csv(out)[["time", "one.y"]].round(3).to_numpy().tolist() == [[0, 1], [0.02, 2], [1, 51], [1.02, 52]]
    out.write_text("a,b\n1,2")
    with (
        Device(configuration(ONE, version=1), *samples([0])) as device,
        pytest.raises(gl.GridloomError, match="has other columns"),
    ):
        watched(device.address, 0, out=out)
    assert out.read_text() == "a,b\n1,2"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"pmu": "4712"}, "no address"),
        ({"pmu": "localhost:99999"}, "no address"),
        ({"pmu": ":4712"}, "has no host"),
        ({"pmu": []}, "pmu is empty"),
        ({"wait": -1}, "wait is -1"),
        ({"smooth": True}, "needs the whole recording"),
        ({"out": "out.xlsx"}, "only a CSV file"),
        ({"method": "pf", "particles": 10**12}, "particles = 1000000000000"),
        ({"sigma": {"three.y": 1}}, "three.y"),
        ({"sigmas": 1}, "sigma"),
    ],
)
def test_bad_arguments(options, said):
    with pytest.raises(gl.GridloomError, match=said):
        gl.stream(lags(), **{"pmu": f"127.0.0.1:{free_port()}", **options})
