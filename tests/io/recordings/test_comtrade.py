import struct

import comtrade
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gridloom as gl

CONFIG = """Station,Relay,{year}
19,2A,17D
1,VA,A,,kV,0.5,1,0,-32767,32767,1,1,P
2,IA,A,,ampere,-2,0,0,-32767,32767,400,5,{side}
{status}
50
{rates}
01/02/2024,12:00:00.250000
01/02/2024,12:00:00.251000
{kind}
1
"""
CODES = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}
MISSING = {"ASCII": 99999, "BINARY": -(2**15), "BINARY32": -(2**31), "FLOAT32": float("nan")}


def config(kind="ASCII", year=2013, rates="1\n1000,4", side="P"):
    status = "\n".join(f"{number},S{number},,,0" for number in range(1, 18))
    return CONFIG.format(kind=kind, year=year, rates=rates, side=side, status=status).encode()


def samples(kind="ASCII", stamps=(0, 1000, 2000, 3000), volts=(2, -1, 4, 6)):
    data = b""
    for number, (stamp, volt) in enumerate(zip(stamps, volts, strict=True), 1):
        first, last = number % 2, int(number > 2)
        if kind == "ASCII":
            data += f"{number},{stamp},{volt},{number},{first},{'0,' * 15}{last}\r\n".encode()
        else:
            data += struct.pack(f"<II2{CODES[kind]}HH", number, stamp, volt, number, first, last)
    return data


@pytest.fixture
def read(tmp_path):
    def read(cfg, dat, **options):
        (tmp_path / "event.cfg").write_bytes(cfg)
        (tmp_path / "event.dat").write_bytes(dat)
        return gl.read_measurements(tmp_path / "event.cfg", **options)

    return read


@pytest.mark.parametrize("kind", MISSING)
def test_values_agree_with_arithmetic_and_with_the_comtrade_package(read, tmp_path, kind):
    frame = read(config(kind, 1999 if kind == "ASCII" else 2013), samples(kind, volts=(2, -1, MISSING[kind], 6)))
    assert list(frame.index) == [0, 0.001, 0.002, 0.003]
    expected = [[2000, 500, np.nan, 4000], [-2, -4, -6, -8], [1, 0, 1, 0], [0, 0, 1, 1]]
    assert_array_equal(frame[["VA", "IA", "S1", "S17"]].T, expected)
    start = pd.Timestamp("2024-02-01 12:00:00.25")
    assert frame.attrs == {"units": {"VA": "V", "IA": "A"}, "frequency": 50, "start": start}
    peer = comtrade.load(str(tmp_path / "event.cfg"))
    assert_array_equal(frame.iloc[:, 1:].T, [peer.analog[1], *peer.status])


@pytest.mark.parametrize("kind", MISSING)
def test_combined_file(read, tmp_path, kind):
    data = samples(kind)
    mark = (
        f"--- file type: INF ---\r\n--- file type: HDR ---\r\nnotes\r\n--- file type: DAT {kind}: {len(data)} ---\r\n"
    )
    path = tmp_path / "event.CFF"
    path.write_bytes(b"--- file type: CFG ---\r\n" + config(kind) + mark.encode() + data + b"\r\n")
    pd.testing.assert_frame_equal(gl.read_measurements(path), read(config(kind), data))


def test_either_file_in_any_letter_case(tmp_path):
    (tmp_path / "Event.CFG").write_bytes(config())
    with pytest.raises(gl.GridloomError, match="Event.dat"):
        gl.read_measurements(tmp_path / "Event.CFG")
    (tmp_path / "EVENT.Dat").write_bytes(samples(stamps=[""] * 4) + b"\x1a\r\n")
    for name in ("Event.CFG", "EVENT.Dat"):
        assert list(gl.read_measurements(tmp_path / name).index) == [0, 0.001, 0.002, 0.003]


def test_1991_with_chinese_names(read):
    text = "站,1\n2,1A,1D\n1,Ua对侧,A,,V,1,0,0,-9,9\n2,距离保护,0\n"
    text += "50\n1\n1000,1\n01/02/15,1:02:03\n01/02/15,1:02:03\nBINARY"
    frame = read(text.encode("gbk"), struct.pack("<IIhH", 1, 0, -1, 1), encoding="gbk")
    assert frame.iloc[0].to_dict() == {"Ua对侧": -1, "距离保护": 1}
    assert frame.attrs["start"] == pd.Timestamp("2015-01-02 01:02:03")


def test_secondary_values_become_primary(read):
    assert list(read(config(side="s"), samples())["IA"]) == [-160, -320, -480, -640]


@pytest.mark.parametrize(
    ("rates", "stamps", "times"),
    [
        ("1\n3000,4", (0, 333, 667, 1000), [0, 1 / 3000, 2 / 3000, 0.001]),
        ("2\n1000,2\n100,4", [""] * 4, [0, 0.001, 0.011, 0.021]),
        ("2\n1000,2\n1000,4", (-500, 500, 3000500, 3001500), [0, 0.001, 3.001, 3.002]),
        ("0\n0,4", (0, 10, 30, 70), [0, 1e-5, 3e-5, 7e-5]),
        ("1\n40,4", (0, 25000, 50000, 9464), [0, 0.025, 0.05, 0.075]),
        ("1\n1000,4", (0, 1, 2, 3), [0, 0.001, 0.002, 0.003]),
    ],
    ids=["rounded stamps", "two rates", "a pause", "no rate", "stamps that wrap", "stamps in the wrong unit"],
)
def test_time_axis(read, rates, stamps, times):
    assert_allclose(read(config(rates=rates), samples(stamps=stamps)).index, times, rtol=1e-14)


@pytest.mark.parametrize("kind", MISSING)
def test_a_cut_off_recording_keeps_its_whole_samples(read, kind):
    with pytest.warns(gl.GridloomWarning, match="3 of the 4 samples"):
        assert list(read(config(kind), samples(kind)[:-5])["VA"]) == [2000, 500, 3000]


@pytest.mark.parametrize(
    ("cfg", "dat", "message"),
    [
        (config()[:150], samples(), "cut off|is not a status channel"),
        (config().replace(b"19,2A", b"19,3A"), samples(), "line 2.*channel counts"),
        (config().replace(b"0.5", b"half"), samples(), 'line 3: "half" is not a multiplier'),
        (config("BINARI"), samples(), 'Did you mean "BINARY"'),
        (config(), samples(volts=(1, "x", 3, 4)), 'line 2: "x"'),
        (config(), samples(volts=(1, "2,5", 3, 4)), "line 2: 22 fields"),
        (config("BINARY"), samples("BINARY32")[:64], "do not count up"),
        (config(rates="0\n0,4"), samples(stamps=(0, 5, 5, 9)), "sample 3"),
        (config(), b"", "no whole sample"),
    ],
    ids=range(9),
)
def test_refusals(read, cfg, dat, message):
    with pytest.raises(gl.GridloomError, match=message):
        read(cfg, dat)


@pytest.mark.parametrize(("year", "expected"), [(1999, np.nan), (2001, np.nan), (2013, 50_000_500)])
def test_99999_is_missing_only_up_to_1999(read, year, expected):
    assert_array_equal(read(config(year=year), samples(volts=(2, 99999, 4, 6)))["VA"], [2000, expected, 3000, 4000])


@pytest.mark.parametrize("pause", [0, 2.5])
@pytest.mark.parametrize(
    ("rate", "tick", "multiplier"), [(960, 1e3, 1000), (960, 1e3, 1), (4800, 1e3, 1), (96e4, 1, 1)]
)
def test_rounded_stamps_are_no_pauses(read, rate, tick, multiplier, pause):
    times = np.arange(192) / rate + pause * (np.arange(192) >= 96)
    stamps = (np.round(times * 1e6 / tick) * tick / multiplier).astype(int)
    cfg = config(rates=f"1\n{rate:g},192").replace(b"ASCII\n1", f"ASCII\n{multiplier}".encode())
    assert_allclose(read(cfg, samples(stamps=stamps, volts=[1] * 192)).index, times, rtol=1e-14)


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize("mark", ["--- file type  {} ---", "-- file type  {} ---", "---File Type:{}---"])
def test_spellings_of_a_combined_files_sections(tmp_path, mark, kind):
    cfg, hdr, dat = (f"{mark.format(each)}\n".encode() for each in ("CFG", "HDR", "DAT"))
    (tmp_path / "a.cff").write_bytes(cfg + config(kind) + hdr + b"\n" + dat + samples(kind))
    assert list(gl.read_measurements(tmp_path / "a.cff")["VA"]) == [2000, 500, 3000, 4000]


@pytest.mark.filterwarnings("ignore:.*does not state its encoding")
@pytest.mark.parametrize(
    "name", ["Tensão de Medição", "SUBESTAÇÃO", "Größe", "Phase créée", "Jännite pää", "Ação nº 1"]
)
def test_latin_names_with_accents_in_a_row(read, name):
    assert name in read(config().decode().replace("VA", name).encode("latin-1"), samples())
