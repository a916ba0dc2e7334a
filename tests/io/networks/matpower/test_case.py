import math

import pytest
from networks import packaged

import gridloom as gl
from gridloom.errors import GridloomError
from gridloom.io.networks.grid.build import build
from gridloom.io.networks.grid.records import Branch, Bus, Generator, GridData, Load, Shunt
from gridloom.io.networks.matpower.case import read_matpower


@pytest.fixture
def read(write):
    return lambda text: read_matpower(write("small.m", text))


def test_buses_keep_their_numbers_and_a_base_voltage_of_zero(read, case_text):
    grid = read(case_text)
    assert (grid.name, grid.base_mva, grid.frequency, grid.unsupported) == ("small", 50, None, {})
    assert grid.buses == [
        Bus(1, "", "slack", 1.02, 0, 0),
        Bus(2, "", "pv", 1, math.radians(-3), 20),
        Bus(400, "", "pq", 0.98, math.radians(-6), 110),
    ]


def test_injections_are_per_unit(read, case_text):
    grid = read(case_text)
    assert grid.loads == [Load(2, "1", pytest.approx(0.4 + 0.2j)), Load(400, "1", pytest.approx(0.8 - 0.1j))]
    assert grid.shunts == [Shunt(400, "1", pytest.approx(0.02 + 0.3j))]
    assert grid.generators == [
        Generator(1, "1", 0, 0, -math.inf, math.inf, 1.02, 50),
        Generator(2, "1", 0.6, 0.1, -0.3, 0.5, 1.01, 80),
        Generator(2, "2", 0.2, 0, -0.3, 0.5, 1.01, 80, in_service=False),
    ]


def test_taps_and_shifts_stay_on_the_from_side_and_an_idle_parallel_transformer_is_kept(read, case_text):
    assert read(case_text).branches == [
        Branch(1, 2, "1", 0.01, 0.1, 0.04),
        Branch(2, 400, "1", 0, 0.2, tap=1.03, is_transformer=True),
        Branch(400, 2, "2", 0, 0.2, tap=0.97, in_service=False, is_transformer=True),
        Branch(400, 1, "1", 0, 0.3, shift=math.radians(-10), is_transformer=True),
    ]


def test_statements_convert_ohms_and_kilowatts(read, case_text):
    grid = read(
        case_text
        + """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
                VA, BASE_KV] = idx_bus;
             [~, ~, R, X] = idx_brch;
             ohms = (mpc.bus(2, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
             mpc.branch(:, [R X]) = mpc.branch(:, [R X]) / ohms;
             mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;"""
    )
    assert grid.branches[0][3:6] == pytest.approx((0.01 / 8, 0.1 / 8, 0.04))
    assert grid.loads[0].constant_power == pytest.approx(0.0004 + 0.0002j)


def test_names_are_read_costs_are_passed_over_and_the_rest_is_counted(read, case_text):
    grid = read(
        case_text + "mpc.bus_name = {\n'O''Hare 5% ';\n'B'; 'C'};\nmpc.gencost = [2 0 0 3 1 1 0];\n"
        "mpc.reserves.req = 5;\nmpc.dcline = [1 2 1; 2 400 1];\nmpc.busdc = [1 1];\nmpc.convdc = [];\n"
    )
    assert [bus.name for bus in grid.buses] == ["O'Hare 5%", "B", "C"]
    assert grid.unsupported == {"DC line": 2, "row of mpc.busdc": 1}


@pytest.mark.parametrize(
    "restyle",
    [
        lambda text: text.replace(";\n", "\n"),
        lambda text: text.replace("\n\t", " ").replace("\t", ", "),
        lambda text: text.replace("\t1.1", " ... more\n 1.1"),
        lambda text: text.replace("mpc", "grid") + "end\n",
        lambda text: text.partition("\n")[2],
        lambda text: text.replace("mpc.version", "mpc = struct();\nmpc.version"),
        lambda text: text.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch]"),
        lambda text: text + "%{\nmpc.baseMVA = 1;\n%{\n%}\nmpc.baseMVA = 2;\n%}\n",
    ],
)
def test_other_styles_give_the_same_grid(read, case_text, restyle):
    assert read(restyle(case_text)) == read(case_text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\t400\t1\t40", "\t2\t1\t40", "line 8: BUS_I in bus row 3 is 2. An earlier bus"),
        ("\t400\t1\t40", "\t4.5\t1\t40", "line 8: BUS_I .* whole number"),
        ("\t400\t1\t40", "\t400\t5\t40", "line 8: BUS_TYPE"),
        ("\t400\t1\t40", "\t400\t1\tNaN", "line 8: PD .* finite"),
        ("\t2\t30", "\t3\t30", "line 12: GEN_BUS in gen row 2 is 3. No bus"),
        ("\t2\t400\t0", "\t2\t401\t0", "line 17: T_BUS .* No bus"),
        ("\t2\t400\t0", "\t2\t2\t0", "line 17: .* two different buses"),
        ("\t0\t0.3", "\t0\t0", "line 19: .* an impedance"),
        ("1.03", "-1.03", "line 17: TAP"),
        ("1.02\t0\t0", "1,02\t0\t0", "line 6: the row has 14 values where other rows have 13"),
        ("0.98", "0.9.8", 'line 8: "0.9.8" is not a number'),
        ("0.98", "high", 'line 8: "high" is neither'),
        ("];\nmpc.gen", "mpc.gen", 'line 9: expected the "]" that closes the "\\[" of line 5'),
        ("= 50", "= 0", "line 4: baseMVA is not a positive number"),
        ("'2'", "'3'", "line 3: the case format"),
        ("\t1\t250\t10;", "\t1\t250;", "line 13: the row has 10 values"),
        ("mpc.branch", "mpc.lines", "line 20: the file ends without mpc.branch"),
        ("mpc.gen =", "mpc.bus_name = {'A'};\nmpc.gen =", "line 10: bus_name has 1 names for 3 buses"),
        ("baseMVA", "base", "line 1: .* not a MATPOWER case"),
    ],
)
def test_faults_are_refused_by_line(read, case_text, old, new, message):
    with pytest.raises(GridloomError, match=f"small.m, {message}"):
        read(case_text.replace(old, new))


def test_every_cut_before_the_last_bracket_is_refused(read, case_text):
    for length in range(case_text.rindex("]")):
        with pytest.raises(GridloomError, match=r"small.m, line \d+: "):
            read(case_text[:length])


def test_a_cut_inside_a_conversion_is_refused(read, case_text):
    with pytest.raises(GridloomError, match="line 21: the file ends"):
        read(case_text + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1")


def test_deleting_a_row_keeps_the_lines_of_the_others(read, case_text):
    with pytest.raises(GridloomError, match="line 18: T_BUS in branch row 2"):
        read(case_text + "mpc.branch(1, :) = [];\nmpc.branch(2, 2) = 9;\n")


def test_matpower_cases_up_to_a_megabyte_are_read(matpower_cases):
    paths = [path for path in matpower_cases.glob("case*.m") if path.stat().st_size < 1e6]
    assert len(paths) > 60
    for path in paths:
        assert any(bus.kind == "slack" for bus in read_matpower(path).buses), path


def test_case69_has_its_published_load_and_impedance(matpower_cases):
    grid = read_matpower(matpower_cases / "case69.m")
    assert sum(load.constant_power for load in grid.loads) * grid.base_mva == pytest.approx(3.8021 + 2.6947j)
    assert grid.branches[0].x * 12.66**2 / grid.base_mva == pytest.approx(0.0012)


def test_a_table_of_contingencies_is_not_a_case(matpower_cases):
    with pytest.raises(GridloomError, match="not a MATPOWER case"):
        read_matpower(matpower_cases / "contab_ACTIVSg200.m")


def test_a_frequency_of_zero_is_refused():
    with pytest.raises(GridloomError, match="positive number in Hz"):
        build(GridData("empty", 100), 0)


def test_an_imports_warning_points_at_the_callers_line():
    with pytest.warns(gl.GridloomWarning, match="no dynamic data") as caught:
        gl.load(packaged("matpower", "data/case9.m"))
    assert caught[0].filename == __file__
