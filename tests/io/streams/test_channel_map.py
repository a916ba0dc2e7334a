import cmath

import pytest
from devices import Device, Station, configuration, sample
from hypothesis import given
from hypothesis import strategies as st
from networks import load_quietly, packaged

import gridloom as gl
from gridloom.compiler import compiled
from gridloom.errors import collected_warnings
from gridloom.io.networks.load_save import grid_data
from gridloom.io.streams.channel_map import Entry, channel_map, line_of
from gridloom.io.streams.draft import drafted

HEAD = 'format = "gridloom channel map"\nversion = 1\n[channels]\n'


def entries(folder, text):
    (folder / "map.toml").write_text(text, encoding="utf-8")
    return channel_map(folder / "map.toml").entries


def test_version_1(tmp_path):
    text = '"bus_1.v" = { source = "A.V1", kV = 230, sigma = 1e-3, pmu = "h:1" }\nbus_2.va = "B.V1.angle"\n'
    text += '[channels.gen_1_1.P]\nsource = "A.MW"\nbase = -100\n'
    assert entries(tmp_path, HEAD + text) == {
        "bus_1.v": Entry("A.V1", kV=230, sigma=1e-3, pmu="h:1"),
        "bus_2.va": Entry("B.V1.angle"),
        "gen_1_1.P": Entry("A.MW", base=-100),
    }


@given(
    st.text(st.characters(codec="utf-8", exclude_categories=["C"], exclude_characters="("), min_size=1).filter(
        str.strip
    )
)
def test_any_name_survives_the_file(tmp_path_factory, name):
    entry = Entry(name, base=0.5)
    assert entries(tmp_path_factory.getbasetemp(), HEAD + line_of("bus_1.vm", entry)) == {"bus_1.vm": entry}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("time,x\n0,1", "not valid TOML"),
        ('[channels]\n"a.b" = "c"', "is no channel map"),
        (HEAD.replace("= 1", "= 2") + '"a.b" = "c"', "has version 2"),
        (HEAD, "maps no variable"),
        (HEAD + '"a.b" = { source = "c", kv = 230 }', 'Did you mean "kV"'),
        (HEAD + '"a.b" = { kV = 230 }', "needs a source"),
        (HEAD + '"a.b" = { source = "c", kV = "230" }', "kV is '230'"),
        (HEAD + '"a.b" = { source = "c", base = 0 }', "base is 0"),
        (HEAD + '"a.b" = { source = "c", base = 2, kV = 1 }', "only one"),
        (HEAD + '"a.b" = "c"\na.b = "d"', "twice"),
        (HEAD + '"a.b" = "phasor(c)"', "need waveforms"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, text, said):
    with pytest.raises(gl.GridloomError, match=said):
        entries(tmp_path, text)


def test_a_draft_maps_what_is_sure_and_leaves_the_rest_behind_a_mark(tmp_path):
    raw, volts = packaged("andes", "cases/kundur/kundur.raw"), 230e3 / 3**0.5
    three = [cmath.rect(volts, -k * 2 * cmath.pi / 3) for k in range(3)]
    readings = {
        Station("BUS 6", ("VA", "VB", "VC", "I1 TO 5", "I1 TO 7"), ("MW",)): ([*three, 100, 200], [700]),
        Station("Bus10", ("V1", "I1 BUS 4")): ([volts, 300], []),
        Station("BUS 8"): ([230e3], []),
        Station("PMU 9"): ([volts], []),
        Station("BUS 7", ("VB",)): ([volts], []),
        Station("BUS 5, (NORTH"): ([volts], []),
    }
    frames = configuration(*readings, version=1), sample(0, *(it.measured(*own) for it, own in readings.items()))
    with Device(*frames) as device, collected_warnings():
        text, sure, doubtful = drafted(compiled(load_quietly(raw)), grid_data(raw), [device.address], 20)
    six = "positive(BUS 6.VA, BUS 6.VB, BUS 6.VC)"
    assert entries(tmp_path, text) == {
        "bus_6.vm": Entry(f"magnitude({six})", kV=230),
        "bus_6.va": Entry(f"angle({six})"),
        "bus_10.vm": Entry("magnitude(Bus10.V1)", kV=230),
        "bus_10.va": Entry("angle(Bus10.V1)"),
        "bus_5.vm": Entry('magnitude("BUS 5, (NORTH.V1")', kV=230),
        "bus_5.va": Entry('angle("BUS 5, (NORTH.V1")'),
        "line_4_10_1.b.i": Entry("Bus10.I1 BUS 4", kV=230, MVA=100),
    }
    assert (sure, doubtful) == (7, 8)
    for doubt in ("choose from line_6_7_1.a.i, line_6_7_2.a.i", "230000 V; that is not near this base", "it reads 700"):
        assert doubt in text
