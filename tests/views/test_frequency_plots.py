import numpy as np
import pytest
from loops import at_a_bus, loop, ratio

import gridloom as gl
from gridloom import library as lib


@pytest.fixture(autouse=True)
def _no_windows():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


def test_the_margins_are_marked():
    found = gl.margins(loop(ratio([2], [1, 3, 3, 1])), "error.y")
    labels = ["12 dB at 0.2757 Hz", "67.6° at 0.122 Hz"]
    assert [text.get_text() for panel in found.bode().axes for text in panel.texts] == labels
    assert [text.get_text() for text in found.nyquist().axes[0].get_legend().texts] == labels


def test_an_impedance_is_drawn_in_ohms_and_may_be_zero():
    net = at_a_bus(lib.Load("load", R=2), lib.Inverter("source", voltage=1), frame="dq", frequency=50)
    upper = gl.impedance(net, "load", side="block").bode().axes[0]
    assert (upper.get_ylabel(), upper.get_yscale()) == ("magnitude (Ω)", "log")
    assert [text.get_text() for text in upper.get_legend().texts][:2] == ["v_d / i_d", "v_d / i_q = 0"]
    assert gl.impedance(net, "bus").bode().axes[0].texts[0].get_text() == "zero at every frequency"


def test_the_phase_falls_at_an_undamped_pole_and_rises_at_a_zero():
    net = gl.Diagram()
    net.add(ratio([1, 0, 100], [1, 0, 1, 0, 0], u=0))
    phase = gl.frequency_response(net, inputs="plant.u", outputs="plant.y").bode().axes[1].lines[0].get_ydata()
    assert np.round([phase[0], phase.min(), phase.max(), phase[-1]]).tolist() == [-180, -360, -180, -180]
