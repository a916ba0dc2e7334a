from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from loops import at_a_bus, loop, ratio

import gridloom as gl
from gridloom import library as lib


def test_margins_with_a_plot(run):
    gl.save(loop(ratio([2], [1, 3, 3, 1])), "loop.json")
    assert "4 (12.04 dB) at 0.27566 Hz" in run("bode loop.json --loop error.y --nyquist loop.svg")
    assert Path("loop.svg").stat().st_size
    assert "0.666667" in run("bode loop.json --input error.u1 --output plant.y --band 1e-6 1e-6")


def test_an_impedance_as_a_table(run):
    gl.save(at_a_bus(lib.Load("load", R=2, L=0.1), C=1.0), "coil.json")
    run("bode coil.json --impedance load --side block --band 1 100 --points 3 --out z.csv")
    table = pd.read_csv("z.csv")
    np.testing.assert_allclose(table["real"] + 1j * table["imag"], 2 + 0.2j * np.pi * np.array([1, 10, 100]))
    assert table["frequency_hz"].tolist() == [1, 10, 100]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "Say what to work out"),
        ("--input a", "Say what to work out"),
        ("--loop a --impedance b", "Say what to work out"),
        ("--loop a --side rest", "--side belongs to an impedance"),
        ("--loop a --points 5", "Give --band too"),
        ("--loop a --band 5 1", "Give the lower first"),
        ("--loop a --band 0 1", "above 0"),
        ("--loop a --plot a.png --nyquist a.png", "would be lost"),
    ],
)
def test_refusals(run, options, message):
    assert message in run(f"bode nine-bus {options}", status=1)
