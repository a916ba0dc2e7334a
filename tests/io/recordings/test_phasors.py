import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridloom as gl
from gridloom.io.recordings.phasors import one_cycle_dft

PHASORS = 't,VA mag (kV),VA ang (deg),bare,re,im,"x, y",I (A)\n0,2,90,180,3,4,1,1\n1,2,,0,,4,1,1\n'


@pytest.fixture
def read(tmp_path):
    def read(formula, content=PHASORS, **options):
        (tmp_path / "data.csv").write_text(content)
        return gl.read_measurements(tmp_path / "data.csv", columns={"v": formula}, **options)

    return read


@pytest.mark.parametrize(
    ("formula", "expected", "unit"),
    [
        ("polar(VA mag, VA ang)", {"v_d": 0, "v_q": 2000}, "V"),
        ("POLAR( va MAG (kV),bare [deg] )", {"v_d": -2000, "v_q": 0}, "V"),
        ('rect("x, y" [kA], im)', {"v_d": 1000, "v_q": 4}, "A"),
        ("magnitude(rect(re, im))", {"v": 5}, None),
        ("angle(rect(re, im))", {"v": np.arctan2(4, 3)}, "rad"),
        ("scale(rect(re, im), -0.5)", {"v_d": -1.5, "v_q": -2}, None),
        ("bare [deg]", {"v": np.pi}, "rad"),
        ("x, y", {"v": 1}, None),
    ],
)
def test_formulas(read, formula, expected, unit):
    frame = read(formula)
    assert frame.iloc[0].to_dict() == pytest.approx(expected, abs=1e-12)
    assert frame.attrs["units"] == (dict.fromkeys(expected, unit) if unit else {})


@pytest.mark.parametrize("formula", ["polar(VA mag, VA ang)", "rect(re, im)"])
def test_half_a_phasor_is_missing(read, formula):
    assert read(formula).iloc[1].isna().all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("polar(VA mag, bare)", r'line 1.*"bare" \(180.*"bare \[deg\]"'),
        ("polar(VA mag)", r"polar\(magnitude, angle\)"),
        ("polr(VA mag, VA ang)", 'Did you mean "polar"'),
        ("polar(VA mag, VA ang", "closing bracket"),
        ("rect(re, im) * 2", "closing bracket"),
        ("rect(VA mag, I)", "mixes A, V"),
        ("positive(re, re, re)", "not a phasor"),
        ("phasor(re)", "frequency="),
        ("scale(re, im)", "not a number"),
        ("bare [dge]", "no known unit"),
        ("print('hello')", "there is no column"),
        ("scale(" * 101, "Shorten"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(read, formula, message):
    with pytest.raises(gl.GridloomError, match=message):
        read(formula)


def three_phases(negative):
    time = 0.013 + np.arange(100) / 1000
    turn = 2 * np.pi * 50 * time
    waves = {
        name: 10 * np.cos(turn + 0.3 - shift) + negative * np.cos(turn + shift) + 2
        for name, shift in zip("abc", 2 * np.pi / 3 * np.arange(3), strict=True)
    }
    return pd.DataFrame({"time": time} | waves).to_csv(index=False)


def test_dq_of_a_balanced_set_is_its_phasor(read):
    frame = read("dq(a, b, c)", three_phases(negative=0), frequency=50)
    assert_allclose(frame["v_d"] + 1j * frame["v_q"], 10 * np.exp(0.3j), rtol=1e-12)


def test_positive_sequence_of_waveforms_rejects_the_other_sequences(read):
    frame = read("positive(phasor(a), phasor(b), phasor(c))", three_phases(negative=3), frequency=50)
    assert list(np.flatnonzero(frame["v_d"].notna())) == list(range(10, 90))
    assert_allclose((frame["v_d"] + 1j * frame["v_q"]).dropna(), 10 * np.exp(0.3j), rtol=1e-12)


def test_phasor_needs_waveforms(read):
    with pytest.raises(gl.GridloomError, match="whole cycle"):
        read("phasor(im)", frequency=50)


@pytest.mark.parametrize("rate", [240, 900, 1000, 30707.2])
def test_dft_is_exact_at_any_rate(rate):
    time = np.arange(int(rate / 10)) / rate
    result = one_cycle_dft(time, 5 * np.cos(120 * np.pi * time - 1), 60)
    assert_allclose(result[(time > 0.01) & (time < 0.08)], 5 * np.exp(-1j), rtol=1e-12)


def test_dft_is_centred():
    time = np.arange(200) / 1000
    amplitude = np.interp(np.arange(200), [99, 101], [1, 3])
    result = one_cycle_dft(time, amplitude * np.cos(100 * np.pi * time), 50)
    assert_allclose(result.real[[89, 100, 111]], [1, 2, 3], rtol=1e-12)


def test_dft_does_not_bridge_gaps():
    time = np.concatenate([np.arange(100), np.arange(500, 600)]) / 1000
    wave = np.cos(100 * np.pi * time)
    wave[50] = np.nan
    result = one_cycle_dft(time, wave, 50)
    assert list(np.flatnonzero(~np.isnan(result))) == [*range(10, 40), *range(61, 90), *range(110, 190)]
    assert_allclose(result[~np.isnan(result)], 1, rtol=1e-12)
