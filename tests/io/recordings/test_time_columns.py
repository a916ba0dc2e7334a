"""The ways in which tables count time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gridloom as gl


def table(header, times):
    return f"{header},v\n" + "".join(f"{time},{k}.5\n" for k, time in enumerate(times.split()))


@pytest.mark.parametrize(
    "name", ["time_ms", "Time in ms", "Time / ms", "t/ms", "TimeMs", "elapsed_ms", "millis", "Zeit in ms", "stamp_msec"]
)
def test_a_unit_in_the_times_name(read, name):
    for options in ({}, {"time": name}):
        assert list(read(table(name, "0 20 40"), **options).index) == [0, 0.02, 0.04]


@pytest.mark.parametrize(
    ("header", "times", "seconds", "start"),
    [
        ("Timestamp", "638451441000000000 638451441000333333", [0, 0.0333333], "2024-03-04 10:15"),
        ("Time", "638451441000000000.0 638451441000333333.0", [0, 0.0333333], "2024-03-04 10:15"),
        ("Ticks", "638451441000000000 638451441005000000", [0, 0.5], "2024-03-04 10:15"),
        ("Time", "133540209000000000 133540209005000000", [0, 0.5], "2024-03-04 10:15Z"),
        ("Date,Time", "030424,101558 030424,101559 030424,101600", [0, 1, 2], None),
        ("Date,Time", "20240324,091558.5 20240324,091559", [0, 0.5], "2024-03-24 09:15:58.5"),
        ("Date,Time", "2024-03-04,235959 2024-03-05,000001", [0, 2], "2024-03-04 23:59:59"),
        ("Date,Time", "240304,235959 240305,000001", [0, 2], "2024-03-04 23:59:59"),
        ("Date,Time", "20240324,10:15:58 20240324,10:16:00", [0, 2], "2024-03-24 10:15:58"),
        ("Time", "95958 95959 100000", [0, 1, 2], None),
        ("Time", "101559800 101559900 101600000", [0, 0.1, 0.2], None),
        ("Time", "235958 235959 000000", [0, 1, 2], None),
        ("Time (HHMMSS)", "101500 101600", [0, 60], None),
        ("Time", "20240304101559 20240304101600", [0, 1], "2024-03-04 10:15:59"),
        ("Time", "20240304101559500 20240304101600000", [0, 0.5], "2024-03-04 10:15:59.5"),
        ("Time", "20240304101559.75 20240304101600.00", [0, 0.25], "2024-03-04 10:15:59.75"),
        ("Time", "20240304T101559Z 20240304T101600.5Z", [0, 1.5], "2024-03-04 10:15:59Z"),
        ("Time", "10:15:59:500 10:16:00:000", [0, 0.5], None),
        ("Year,Month,Day,Hour,Minute,Second", "2024,3,4,23,59,59.5 2024,3,5,0,0,0", [0, 0.5], "2024-03-04 23:59:59.5"),
        ("MONTH,DAY,YEAR,HOUR,MIN,SEC,MSEC", "3,4,2024,9,5,59,900 3,4,2024,9,6,0,0", [0, 0.1], "2024-03-04 09:05:59.9"),
        ("Date,Time,ms", "2024-03-04,10:15:00,0 2024-03-04,10:15:00,20", [0, 0.02], "2024-03-04 10:15"),
        ("SOC,FRACSEC", "1709547300,500000 1709547301,0 1709547301,500000", [0, 0.5, 1], "2024-03-04 10:15:00.5Z"),
        ("SOC,FRACSEC", "1709547300,8388608 1709547301,0 1709547301,8388608", [0, 0.5, 1], "2024-03-04 10:15:00.5Z"),
        ("SOC,Fraction", "1709547300,0.25 1709547300,0.5", [0, 0.25], "2024-03-04 10:15:00.25Z"),
        ("time", "0 10 100 1000 10000", [0, 10, 100, 1000, 10000], None),
        ("time", "100000 100050 100100", [100000, 100050, 100100], None),
    ],
)
def test_clocks(read, header, times, seconds, start):
    frame = read(table(header, times))
    assert_allclose(frame.index, seconds, atol=1e-12)
    assert (list(frame), frame.attrs.get("start")) == (["v"], start and pd.Timestamp(start))


def test_durations_as_pandas_writes_them(read):
    text = pd.DataFrame({"v": [1.0, 2.0]}, pd.to_timedelta([1, 1.02], unit="s").rename("time")).to_csv()
    assert read(text)["v"].to_dict() == {1: 1, 1.02: 2}


def test_durations_as_matlab_writes_them(read):
    assert read("Time,v\n0 sec,1\n0.02 sec,2\n")["v"].to_dict() == {0: 1, 0.02: 2}


@pytest.mark.parametrize(
    ("header", "times", "advice", "time", "seconds"),
    [
        ("Sample", "0 1 2", r'"Sample \[UNIT\]"', "Sample [1/4 s]", [0, 0.25, 0.5]),
        ("v_s", "7 3 5", r'"\[STEP s\]"', "[0.02 s]", [0, 0.02, 0.04]),
        ("Time", "101500 101600", r'"Time \[hhmmss\]"', "Time [hhmmss]", [0, 60]),
        ("Time", "101500 101600", r'"Time \[s\]"', "Time [s]", [101500, 101600]),
        ("date", "739315.5 739315.75", r'"date \[datenum\]"', "date [datenum]", [0, 21600]),
        ("SOC,FRACSEC", "1709547300,0 1709547300,250", r"\[1/BASE s\]", "SOC + FRACSEC [1/1000 s]", [0, 0.25]),
    ],
)  # fmt: skip
def test_the_advice_of_a_refusal_gives_the_right_times(read, header, times, advice, time, seconds):
    with pytest.raises(gl.GridloomError, match=advice):
        read(table(header, times))
    assert list(read(table(header, times), time=time).index) == seconds


def test_counts_that_are_read_one_of_two_ways_are_reported(read):
    with pytest.warns(gl.GridloomWarning, match="since 1904"):
        assert read(table("time", "3792392100 3792392101")).attrs["start"] == pd.Timestamp("2024-03-04 10:15Z")
    with pytest.warns(gl.GridloomWarning, match="time of day, and is read as seconds"):
        assert list(read(table("time", "101510 101511")).index) == [101510, 101511]


def test_the_quality_byte_of_fracsec_is_no_time(read):
    times = f"1709547300,0 1709547300,{500000 + 5 * 2**24} 1709547301,0"
    with pytest.warns(gl.GridloomWarning, match="line 3.*quality of the time"):
        assert list(read(table("SOC,FRACSEC", times)).index) == [0, 0.5, 1]


@settings(max_examples=40)
@given(
    rate=st.sampled_from([10, 25, 30, 50, 60, 120]),
    base=st.sampled_from([10**3, 10**6, 2**20, 2**24, 2**24 - 1]),
    first=st.integers(0, 119),
)
def test_the_time_base_is_found(tmp_path_factory, rate, base, first):
    frames, path = first + np.arange(2 * rate), tmp_path_factory.getbasetemp() / "soc.csv"
    counts = np.round(frames % rate / rate * base).astype(int)
    pd.DataFrame({"SOC": 1709547300 + frames // rate, "FRACSEC": counts, "f": 60.0}).to_csv(path, index=False)
    assert_allclose(gl.read_measurements(path).index, (frames - first) / rate, atol=2 / base)


@pytest.mark.parametrize("header", ["time,a", "time, 1\nTime(s), a"])
def test_of_the_rows_at_an_event_the_last_counts(read, header):
    with pytest.warns(gl.GridloomWarning, match="after an event"):
        frame = read(f"{header}\n0.99,1.5\n1.0,1.5\n1.0,0.4\n1.05,0.5\n1.05,0.7\n1.05,0.5\n1.06,1.4\n")
    assert frame["a"].to_dict() == {0.99: 1.5, 1: 0.4, 1.05: 0.5, 1.06: 1.4}


@pytest.mark.parametrize("rate", [120, 200, 1000])
def test_rounded_times_are_no_events(read, rate):
    with pytest.raises(gl.GridloomError, match="more digits"):
        read(table("time", " ".join(f"{k / rate:.2f}" for k in range(200))))


@pytest.mark.parametrize(
    "header", ["Time,a,Time,b", "Time,a,Time.1,b", "Time - Plot 0,a,Time - Plot 1,b", "a Time,a,b Time,b"]
)
def test_channels_with_times_of_their_own(read, header):
    frame = read(f"{header}\n0,1,0,4\n1,2,2,5\n2,3,,\n")
    assert_array_equal(frame[["a", "b"]].reset_index(), [[0, 1, 4], [1, 2, np.nan], [2, 3, 5]])


def test_names_over_pairs_of_dates_and_values(read):
    frame = read("a,,b,\n2024-03-04 10:15:00,1,2024-03-04 10:15:01,4\n2024-03-04 10:15:01,2,2024-03-04 10:15:02,5\n")
    assert_array_equal(frame[["a", "b"]].reset_index(), [[0, 1, np.nan], [1, 2, 4], [2, np.nan, 5]])


@pytest.mark.parametrize(
    ("first", "second", "start"),
    [
        ("2024-11-03 01:45:00 EDT", "2024-11-03 01:15:00 EST", "2024-11-03 05:45Z"),
        ("27.10.2024 02:45 CEST", "27.10.2024 02:15 CET", "2024-10-27 00:45Z"),
        ("3 Nov 2024 1:45:00 AM PDT", "3 Nov 2024 1:15:00 AM PST", "2024-11-03 08:45Z"),
        ("2024-11-03 01:45:00 UTC", "2024-11-03 02:15:00 UTC", "2024-11-03 01:45Z"),
        ("2024-11-03 01:45:00 GMT-4", "2024-11-03 01:15:00 GMT-05:00", "2024-11-03 05:45Z"),
    ],
)
def test_zones_by_name(read, first, second, start):
    frame = read(f"Time,V\n{first},1\n{second},2\n")
    assert (frame.index.tolist(), frame.attrs["start"]) == ([0, 1800], pd.Timestamp(start))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        *((f"2024-01-05 1:00 {it}", f"2024-01-05 2:00 {it}", f'"{it}".*one time zone') for it in ("CST", "IST", "PST")),
        ("2024-01-05 01:00:00 EST", "2024-01-05 02:00:00.000", "line 3.*no UTC offset"),
        ("59:59.9", "00:00.0", "Excel drops the date and the hour"),
    ],
)
def test_stamps_that_do_not_settle_the_time_are_refused(read, first, second, message):
    with pytest.raises(gl.GridloomError, match=message):
        read(f"Time,V\n{first},1\n{second},2\n")
