import cmath
import struct

import numpy as np
import pandas as pd
import pytest
from devices import PHASORS, POLAR, SOC, Station, configuration, described, frame, sample
from field import nine_bus

import gridloom as gl

V, I = cmath.rect(134_000, -2.0), cmath.rect(500, 0.5)
ONE = Station()


@pytest.fixture
def read(tmp_path):
    def read(*frames, **options):
        (tmp_path / "saved.bin").write_bytes(b"".join(frames))
        return gl.read_measurements(tmp_path / "saved.bin", **options)

    return read


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("format", range(16))
def test_every_number_format(read, format, version):
    station = Station("SUB A", ("V1", "I1"), ("P",), ("OPEN", "SHUT"), format)
    body = station.measured([V, I], [-120], 0b10)
    table = read(configuration(station, version=version), *(sample(k, body, version=version) for k in range(3)))
    assert list(table.index) == [0, 0.02, 0.04]
    assert table.attrs["start"] == pd.Timestamp(SOC, unit="s", tz="UTC")
    assert table.attrs["frequency"] == 50
    row = table.iloc[1].rename(lambda name: name.removeprefix("SUB A."))
    assert cmath.rect(row["V1.magnitude"], row["V1.angle"]) == pytest.approx(V, abs=9.2)  # one count
    assert cmath.rect(row["I1.magnitude"], row["I1.angle"]) == pytest.approx(I, abs=0.46)
    assert list(row[["FREQ", "DFREQ", "P", "OPEN", "SHUT"]]) == pytest.approx([50.025, -0.25, -120, 0, 1])
    assert [table.attrs["units"][f"SUB A.{name}.magnitude"] for name in ("V1", "I1")] == ["V", "A"]


def test_frame_3_has_long_names_and_factors_and_may_come_in_pieces(read):
    station = Station("Umspannwerk Süd 380 kV", analogs=("P",), scale=2.0, turn=0.25, offset=5.0)
    whole = described([station], is_long=True)
    pieces = frame(5, b"\0\1" + whole[:20]), frame(5, b"\0\2" + whole[20:40]), frame(5, b"\xff\xff" + whole[40:])
    table = read(*pieces, configuration(station), sample(0, station.measured([V], [10])))
    names = [f"{station.name}.{each}" for each in ("V1.magnitude", "V1.angle", "P")]
    assert list(table.loc[0, names]) == pytest.approx([268_000, -2.25, 25])


@pytest.mark.parametrize(
    ("status", "quality", "is_missing"),
    [
        *((status, 0, True) for status in (0x8000, 0x4000, 0x2000, 0x1000, 0x0010, 4 << 6)),
        *((status, 0, False) for status in (0x0803, 0x0200, 3 << 6, 0x0010 | 2 << 6)),
        (0, 0xF, True),
        (0, 6, True),
        (0, 5, False),
    ],
)
def test_a_flagged_sample_is_missing(read, status, quality, is_missing):
    other, good = Station("OTHER"), ONE.measured([V])
    frames = configuration(ONE, other), sample(0, good, good)
    frames += (sample(1, ONE.measured([V], status=status), good, quality=quality),)
    if is_missing:
        with pytest.warns(gl.GridloomWarning, match="flagged samples are missing: 1 of SUB"):
            table = read(*frames)
    else:
        table = read(*frames)
    assert table.loc[0].notna().all()
    assert list(table.loc[0.02].isna()) == [is_missing] * 4 + [is_missing and bool(quality)] * 4


@pytest.mark.parametrize(("format", "phasor"), [(0, (-0x8000, -0x8000)), (1, (0, -0x8000))])
def test_absent_integers_are_missing(read, format, phasor):
    table = read(configuration(Station(format=format)), sample(0, struct.pack(">Hhhhh", 0, *phasor, -0x8000, 0)))
    assert list(table.loc[0].isna()) == [True, True, True, False]


def test_damage_costs_its_own_frames_and_is_told(read):
    frames = [sample(k, ONE.measured([V + k])) for k in range(6)]
    frames[1], frames[3] = frames[1][:-1] + b"?", frames[3][:20]
    with pytest.warns(gl.GridloomWarning, match="59 bytes are left out"):
        table = read(b"\xaa\x01\xff\xff\0", frames[0], configuration(ONE), *frames[1:])
    assert list(table.index) == [0, 0.04, 0.08, 0.1]


def test_a_channel_goes_on_through_a_new_configuration(read):
    wider = Station(phasors=("I1", "V1"), format=1, changes=1)
    table = read(
        configuration(ONE), sample(0, ONE.measured([V])), configuration(wider), sample(1, wider.measured([I, V]))
    )
    assert list(table["SUB.V1.magnitude"]) == pytest.approx([134_000] * 2, abs=5)
    assert list(table["SUB.I1.angle"]) == pytest.approx([np.nan, 0.5], nan_ok=True)


def test_frames_after_an_announced_change_wait_for_their_configuration(read):
    old, new = Station(phasors=("V1", "V2")), Station(phasors=("V2", "V1"), changes=1)
    announced, changed = sample(0, old.measured([1, 2], status=0x0400)), sample(1, new.measured([2, 1]))
    assert list(read(configuration(old), announced, changed, configuration(new))["SUB.V1.magnitude"]) == [1, 1]


def test_stamps_at_30_a_second_are_evenly_spaced(read):
    table = read(configuration(ONE, rate=30), *(sample(k, ONE.measured([V]), rate=30) for k in range(40)))
    assert list(table.index) == pytest.approx(np.arange(40) / 30, abs=1e-9)


def test_two_streams_of_one_name_stay_apart(read):
    frames = [configuration(ONE, id=id) + sample(0, ONE.measured([id]), id=id) for id in (1, 2)]
    assert list(read(*frames).loc[0, ["1: SUB.V1.magnitude", "2: SUB.V1.magnitude"]]) == [1, 2]


def test_a_phasor_can_be_named_in_a_formula(read):
    table = read(configuration(ONE), sample(0, ONE.measured([V])), columns={"v": "SUB.V1", "a": "angle(SUB.V1)"})
    assert list(table.loc[0]) == pytest.approx([V.real, V.imag, -2.0])


def test_data_with_no_configuration_is_refused(read):
    with pytest.raises(gl.GridloomError, match="no configuration frame 2 or 3"):
        read(*(sample(k, ONE.measured([V])) for k in range(5)))


def test_a_channel_map_serves_a_saved_stream_too(read, tmp_path):
    text = 'format = "gridloom channel map"\nversion = 1\n[channels]\n'
    (tmp_path / "map.toml").write_text(text + '"bus.v" = { source = "SUB.V1", kV = 230, sigma = 0.002 }')
    table = read(configuration(ONE), sample(0, ONE.measured([230e3 / 3**0.5 * 1j])), columns=tmp_path / "map.toml")
    assert dict(table.loc[0]) == pytest.approx({"bus.v_d": 0, "bus.v_q": 1}, abs=2**-23)  # a frame has 32-bit floats
    assert table.attrs["sigma"] == {"bus.v": 0.002}


def test_channels_that_spell_a_variable_are_matched_to_it(read):
    station = Station("bus_7", ("v",), format=PHASORS | POLAR)
    table = read(configuration(station), sample(0, station.measured([1.02j])), network=nine_bus())
    assert dict(table.loc[0]) == pytest.approx({"bus_7.vm": 1.02, "bus_7.va": np.pi / 2})


def test_a_time_that_is_flagged_does_not_become_the_start(read):
    booting = sample(0, ONE.measured([V], status=0x2000), soc=0)
    with pytest.warns(gl.GridloomWarning, match="1 frames are left out, as their time is flagged"):
        table = read(configuration(ONE), booting, *(sample(k, ONE.measured([V])) for k in range(2)))
    assert list(table.index) == [0, 0.02]
