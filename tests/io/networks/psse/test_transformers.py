"""The files have a system base of 50 MVA, and buses 1, 2 and 7 at 110, 20 and 10 kV."""

import math

import pytest

from gridloom.errors import GridloomError
from gridloom.io.networks.grid.records import Bus
from gridloom.io.networks.psse.raw import read_raw


@pytest.fixture
def read(write, raw_text):
    return lambda *lines, **more: read_raw(write("t.raw", raw_text(branch="", transformer="\n".join(lines), **more)))


@pytest.mark.parametrize(
    ("code", "first", "second"),
    [(1, "1.1, 100", "1.05, 25"), (2, "121, 100", "21, 25"), (3, "1.21, 100", "0.84, 25"), (3, "1.1, 0", "1.05, 0")],
)
def test_each_winding_code_gives_the_same_ratios(read, code, first, second):
    (branch,) = read(f"1,2,0,'T',{code}", "0.01, 0.1", f"{first}, 30", second).branches
    assert (branch.from_bus, branch.to_bus, branch.circuit, branch.is_transformer) == (1, 2, "T", True)
    assert (branch.tap, branch.shift) == pytest.approx((1.1 / 1.05, math.pi / 6))
    assert complex(branch.r, branch.x) == pytest.approx((0.01 + 0.1j) * 1.05**2)


@pytest.mark.parametrize("code", [1, 2, 3])
def test_omitted_ratios_are_nominal(read, code):
    assert read(f"1,2,0,1,{code}", "0, 0.1", ",0", "0").branches[0].tap == 1


@pytest.mark.parametrize(("code", "line"), [(1, "0.0125, 0.03, 200"), (2, "0.05, 0.12, 200"), (3, "10e6, 0.13, 200")])
def test_each_impedance_code_gives_the_same_impedance(read, code, line):
    (branch,) = read(f"1,2,0,1,1,{code}", line, "1", "1").branches
    assert (branch.r, branch.x) == pytest.approx((0.0125, 0.03))


def test_the_short_circuit_ohms_are_those_of_the_nameplate_from_either_side(read):
    (branch,) = read("1,2,0,1,2,2", "0, 0.12, 40", "115, 115", "21, 21").branches
    assert branch.x * 20**2 / 50 == pytest.approx(0.12 * 21**2 / 40)
    assert branch.x * branch.tap**2 * 110**2 / 50 == pytest.approx(0.12 * 115**2 / 40)


@pytest.mark.parametrize(
    ("fields", "nominal", "expected"),
    [
        ("1, 0.001, -0.02", 100, 0.001 - 0.02j),
        ("2, 600e3, 0.005", 0, 0.012 - 0.016j),
        ("2, 600e3, 0.005", 100, (0.012 - 0.016j) * 1.1**2),
        ("2, 600e3, 0", 0, 0.012),
    ],
)
def test_magnetising_admittance_is_at_the_first_bus(read, fields, nominal, expected):
    (branch,) = read(f"1,2,0,1,1,1,{fields}", "0, 0.1, 200", f"1.05, {nominal}", "1").branches
    assert (branch.from_shunt, branch.to_shunt, branch.b) == pytest.approx((expected, 0, 0))


def test_three_windings_meet_at_a_new_star_bus(read):
    grid = read(
        "1,2,7,'A',2,2,1,0,-0.01,2,'Main'", "0,0.3,50, 0,1.0,100, 0,0.2,25, 1.01,-4", "121", "19,0,30", "10.5,0,-30"
    )
    assert grid.buses[-1] == Bus(8, "Main star", "pq", 1.01, math.radians(-4), 0)
    assert [branch[:3] for branch in grid.branches] == [(1, 8, "A"), (2, 8, "A"), (7, 8, "A")]
    assert [branch.x for branch in grid.branches] == pytest.approx([0.1, 0.2, 0.3])
    assert [branch.tap for branch in grid.branches] == pytest.approx([1.1, 0.95, 1.05])
    assert [branch.shift for branch in grid.branches] == pytest.approx([0, math.pi / 6, -math.pi / 6])
    assert [branch.from_shunt for branch in grid.branches] == [-0.01j, 0, 0]


@pytest.mark.parametrize(("status", "live"), [(0, []), (1, [1, 2, 7]), (2, [1, 7]), (3, [1, 2]), (4, [2, 7])])
def test_the_status_selects_windings(read, status, live):
    grid = read(f"1,2,7,1,,,,,,,,{status}", "0,0.3,,0,0.5,,0,0.4", "1", "1", "1")
    assert [branch.from_bus for branch in grid.branches if branch.in_service] == live
    assert grid.buses[-1].kind == ("pq" if live else "isolated")


def test_a_leg_without_impedance_becomes_a_tie_with_no_voltage_across_it(read):
    grid = read("1,2,7", "0,0.1,,0,0.2,,0,0.3", "1", "1.01,0,10", "1")
    assert [branch.x for branch in grid.branches] == pytest.approx([0.1, 1e-6, 0.2])
    assert (grid.buses[-1].vm, grid.buses[-1].va) == pytest.approx((1, math.radians(-13)))
    assert grid.unsupported == {"transformer winding without impedance (given 1e-06 pu)": 1}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["1,2,0,1,4", "0,0.1", "1", "1"], "line 16: CW"),
        (["1,1,0", "0,0.1", "1", "1"], "line 16: .* same bus"),
        (["1,2,0", "0,0", "1", "1"], "line 17: .* an impedance"),
        (["1,2,0,1,1,3", "10e6,0.1,50", "1", "1"], "line 17: X1-2 .* at least the 0.2 pu"),
        (["1,2,0,1,1,1,2,1e6,0.001", "0,0.1", "1", "1"], "line 16: MAG2 .* at least the 0.02 pu"),
        (["1,2,0", "0,0.1", "1", "-1"], "line 19: WINDV2"),
        (["1,2,0,1,2", "0,0.1", "110", "20"], "line 19: WINDV2 .* bus 2 has no base voltage"),
    ],
)
def test_faults_are_refused_by_line(read, lines, message):
    with pytest.raises(GridloomError, match=message):
        read(*lines, bus="1,,110\n2\n7")
