"""Networks as tables: reading what people type, writing, and the commands."""

import csv
import io
import math
import re
import time
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridloom as gl
from gridloom import library as lib
from gridloom.cli import main
from gridloom.io.networks.json import to_document

FIXTURES = Path(__file__).parents[3] / "fixtures"
FORMATS = ["net.csv", "net.xlsx", "net"]
THREE_BUS = """DG Data
DG,Bus,Wo,Mp,Nq,Wc,Vo (V),Rc(ohm),X (ohm)
1,1,377.045,0.000018,0.0001,37.7,110.25,0,0.401
2,2,377.045,0.000018,0.0001,37.7,110.25,0,0.423
Line Data
Line,R(ohm),X (ohm),From,To
1,0,0.0226,1,3
2,0,0.0339,2,3
Load Data
Load,Node,R(ohm),X (ohm)
1,3,6.552,7.88
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "net.csv").write_bytes(text.encode(encoding))
        return gl.load(tmp_path / "net.csv")

    return read


def essence(net):
    """All but the order of blocks and wires."""
    blocks = {entry["name"]: entry for entry in to_document(net)["blocks"]}
    blocks = {
        name: (entry["type"], entry.get("position"), [each._values for each in leaves(net[name])])
        for name, entry in blocks.items()
    }
    junctions = {frozenset(map(str, ports)) for ports in net._junctions()}
    return net.name, net.frame, net.events, blocks, junctions, set(map(str, net._wires("signal")))


def leaves(block):
    return block.blocks.values() if isinstance(block, gl.Subsystem) else [block]


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(each) for each in arguments])
    return stop.value.code, "".join(capsys.readouterr())


@pytest.mark.parametrize(("buses", "power"), [("", 549.66), ("Bus Data\nBus,R (Mohm)\n1,1\n2,1\n3,1\n", 549.69)])
def test_three_bus_microgrid_without_and_with_virtual_resistors(buses, power, read):
    point = gl.steady_state(read(THREE_BUS + buses), backend="numpy")
    assert [point["dg1.P"], point["dg2.P"]] == pytest.approx([power, power], abs=0.005)
    assert [point["dg1.Q"], point["dg2.Q"]] == pytest.approx([704, 655], abs=0.5)


def test_reactances_headed_as_henries_get_a_warning(read):
    with pytest.warns(gl.GridloomWarning, match=r'row 3: 0.401 H is very large.*"X \(ohm\)"'):
        net = read(THREE_BUS.replace("X (ohm)", "Lc(H)", 1).replace("X (ohm)", "L(H)"))
    assert net["load1.L"] == 7.88


@pytest.mark.parametrize("name", ["tables-v1.csv", "tables-v1.xlsx", "tables-v1"])
def test_version_1_files(name):
    net = gl.load(FIXTURES / name)
    assert (net.name, net.frame.kind, net.frame.frequency, net.frame.reference) == ("version 1", "dq", 50, None)
    assert (net["=bus.R"], net["line.R"], net["line.L"], net["breaker.closed"]) == (math.inf, 0.5, 1e-3, True)
    assert net.graph.nodes["=bus"]["position"] == (120, -40.5)
    assert net.events == [gl.Set("load.R", 8, at=0.1), gl.Fault("=bus", at=0.2, clear=0.25, r=1), gl.Trip("load", at=1)]
    assert gl.steady_state(net, backend="numpy")["meter.y"] == pytest.approx((400 + 30j) / (10.5 + 0.1j * math.pi))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("case", ["ieee5", "ieee14", "microgrid3", "microgrid8", "nine_bus", "pogaku"])
def test_built_in_cases(case, name, tmp_path):
    net = getattr(gl.cases, case)()
    gl.save(net, tmp_path / name)
    assert essence(gl.load(tmp_path / name)) == essence(net)


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(
    names=st.lists(
        st.text("ab=+-@ \"',;#[]é1", min_size=1).map(str.strip).filter(lambda name: re.match(r"[^#1]", name)),
        min_size=4, max_size=4, unique=True,
    ),
    numbers=st.lists(st.floats(1e-300, 1e300), min_size=4, max_size=4),
    name=st.sampled_from(FORMATS),
)  # fmt: skip
def test_random_names_and_numbers(names, numbers, name, tmp_path_factory):
    net = gl.Diagram(names[0], frame="dq", frequency=numbers[0])
    source = net.add(lib.Inverter(names[0], voltage=complex(-numbers[1], numbers[2])))
    line = net.add(lib.Line(names[1], R=numbers[2], L=numbers[3]))
    net.connect(source, line.a)
    net.connect(line.b, net.add(lib.Bus(names[2])), net.add(lib.Load(names[3], R=numbers[1])))
    net.events.append(gl.Trip(names[3], at=numbers[3]))
    path = tmp_path_factory.getbasetemp() / name
    gl.save(net, path)
    assert essence(gl.load(path)) == essence(net)


def test_names_like_formulas_stay_text(tmp_path):
    net, names = gl.Diagram("=name"), ["=1+1", "+a", "-a", "@a", "'=a"]
    net.connect(*(net.add(lib.Load(name, R=1)) for name in names))
    for name in FORMATS:
        gl.save(net, tmp_path / name)
        assert list(gl.load(tmp_path / name)) == names
    cells = [cell for row in csv.reader((tmp_path / "net.csv").read_text().splitlines()) for cell in row]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    column = openpyxl.load_workbook(tmp_path / "net.xlsx")["loads"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in column] == [(name, "s") for name in names]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (THREE_BUS.replace("ohm", "Ω").replace("\n", "\r\n"), "utf-16"),
        (THREE_BUS.replace("ohm", "\N{OHM SIGN}"), "utf-8-sig"),
        ("Netz Süd,2024\n\n" + THREE_BUS, "cp1252"),
        (THREE_BUS.replace(",", ";").replace(".", ","), "utf-8"),
        (THREE_BUS.replace(",", "\t"), "utf-8"),
        (THREE_BUS.replace(",", " "), "utf-8"),
        (THREE_BUS.upper().replace(",", " , ").replace("\n", ",,\n,,\n"), "utf-8"),
        (THREE_BUS.lower().replace("line data", "# the feeders, both\n[lines]").rstrip(), "utf-8"),
        (THREE_BUS.replace("R(ohm),X (ohm)\n1,3,", "R,X\n,,ohm,[ohm]\n1.0,03,"), "utf-8"),
        (THREE_BUS.replace("Vo (V)", "voltage (V)"), "utf-8"),
        (THREE_BUS.replace("Vo (V)", "v_set"), "utf-8"),
        (THREE_BUS.replace("Line Data", "[lines],as built,2024"), "utf-8"),
    ],
    ids=range(12),
)
def test_ordinary_variants(text, encoding, read):
    assert essence(read(text, encoding)) == essence(read(THREE_BUS))


@pytest.mark.parametrize(
    ("header", "key", "value"),
    [("L (mH)", "L", 2e-3), ("l [MH]", "L", 2e-3), ("L (M H)", "L", 2e-3), ("C (µF)", "C", 2e-6), ("R (kΩ)", "R", 2e3),
     ("X (ohm)", "L", 2 / 377.045), ("B (uS)", "C", 2e-6 / 377.045)],
)  # fmt: skip
def test_units(header, key, value, read):
    net = read(THREE_BUS.replace("R(ohm),X (ohm),From", f"note,{header},From").replace("0.0226", "2"))
    assert net["line1"][key] == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.0339,2,3", "0.0339,2,9", 'row 8: line "line2" ends at bus 9, which no row defines. Buses: 1-3.'),
        ("1,3,6.552", "1,4,6.552", 'row 11: load "load1" is at bus 4, which nothing else reaches'),
        ("X (ohm),From", "L (ohm),From", "row 6: .*name the column X"),
        ("R(ohm),X (ohm),From", "R (MOHM),X (ohm),From", "row 6: .*milli or mega"),
        ("R(ohm),X (ohm),From", "L,X (ohm),From", "row 7: two columns give L"),
        ("6.552", "#DIV/0!", "row 11: .*is not a number"),
        ("6.552", '"6,552"', "row 11: .*Write 6.5520 or 6552"),
        ("6.552", "", 'row 11: load "load1" lacks R'),
        (",7.88\n", "", "row 11: .*may be cut off"),
        ("7.88", "7,88", "row 11: the row has more cells"),
        ("7.88", "7.88\nTotal,3,6.552,7.88", "row 12: .*totals"),
        ("Load Data", "[laods]", 'row 9: there is no table .*Did you mean "loads"'),
        ("DG Data\n", "", "row 1: this table has no title"),
        (
            "DG Data",
            "[network]\nversion,2\ncolour,red\nDG Data",
            "row 2: the format's version is 2.*Upgrade Gridloom.$",
        ),
        ("DG Data", "[network]\nframe,time\nDG Data", r'row 8: "X \(ohm\)" needs a frequency'),
        ("DG Data", "[network]\nframe,phasor\nfrequency,60\nDG Data", "row 9: .*Convert it to per unit"),
        ("DG Data", "[events]\ntype,target,value,at\nset,load1.Z,1,1\nDG Data", 'row 3: .*has no "Z"'),
        ("6.552", "yes", "row 11: .*Give a number"),
        ("DG Data", "[events]\ntype,target,value (%),at\nset,load1.R,90,1\nDG Data", "row 2: .*cannot have a unit"),
        ("DG Data", "[sensors]\nbus,sigma (%)\n1,1\nDG Data", "row 3: .*Give it in V"),
        ("DG Data", "[sensors]\nsignal,sigma (kV)\nline1.i,1\nDG Data", "row 3: .*Give it in A"),
        (THREE_BUS, "time,v\n0,1\n", "has no tables of a network"),
    ],
    ids=lambda text: text[:12],
)
def test_messages(old, new, message, read):
    with pytest.raises(gl.GridloomError, match=message):
        read(THREE_BUS.replace(old, new))


@pytest.mark.parametrize(
    ("table", "sigma"),
    [("signal,sigma (mHz)\ndg1.omega,2", 4e-3 * math.pi), ("bus,sigma (kV)\n1,2", 2e3), ("signal,sigma\ndg1.P,2", 2)],
)
def test_noise_is_converted_to_the_unit_of_what_is_measured(table, sigma, read):
    assert read(f"{THREE_BUS}[sensors]\n{table}\n")["sensor1.sigma"] == pytest.approx(sigma)


def test_check_lists_every_fault_by_sheet_and_row(tmp_path, capsys):
    path = tmp_path / "net.xlsx"
    gl.save(gl.cases.microgrid3(), path)
    book = openpyxl.load_workbook(path)
    book["lines"]["D2"], book["lines"]["E2"], book["generators"]["B3"] = 9, "high", "Drop"
    for number in range(2, 32):
        book["loads"].append([f"load{number}", "Load", 3, -1])
    book.save(path)
    status, output = run(capsys, "check", path)
    places = re.findall(r'sheet "(\w+)", row (\d+)', output)
    assert status == 1
    assert places == [("generators", "3"), *[("lines", "2")] * 2, *(("loads", str(row)) for row in range(3, 33))]
    with pytest.raises(gl.GridloomError, match='13 more, which "gridloom check" lists'):
        gl.load(path)


def test_a_folder_names_the_file_and_warns_of_a_stranger(tmp_path):
    gl.save(gl.cases.microgrid3(), tmp_path)
    (tmp_path / "loads.csv").rename(tmp_path / "laods.csv")
    with (tmp_path / "lines.csv").open("a") as file:
        file.write("l6,Line,1,9\n")
    with (
        pytest.warns(gl.GridloomWarning, match="Not read.*laods.csv"),
        pytest.raises(gl.GridloomError, match='lines.csv, row 4: line "l6" ends at bus 9, which no row defines'),
    ):
        gl.load(tmp_path)


def test_what_tables_cannot_hold_is_listed_and_nothing_is_written(tmp_path):
    net = gl.cases.pogaku()
    net["inv2.lcl.Rf"] = 1
    net.connect(net.add(lib.Step("step", after=1, at=1)), "inv1.P_set")
    net.add(lib.Load("7", R=1))
    (tmp_path / "net.xlsx").write_text("old")
    with pytest.raises(gl.GridloomError) as refusal:
        gl.save(net, tmp_path / "net.xlsx")
    lost = re.findall(r"^- .*: (.*)", str(refusal.value), re.MULTILINE)
    assert lost == ["step.y -> inv1.P_set", "inv2", "step", '"7"', "7.terminal"]
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_tables_that_would_not_load_are_not_written(tmp_path):
    net = gl.cases.microgrid3()
    net.events.append(gl.Trip("gone", at=1))
    with pytest.raises(gl.GridloomError, match='would not load again: .*"gone" is no block'):
        gl.save(net, tmp_path / "net")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("template", "name"), [("dq", "net.xlsx"), ("time", "net.csv"), ("phasor", "net")])
def test_templates_convert_and_run(template, name, tmp_path, capsys):
    assert run(capsys, "convert", f"template-{template}", "--out", tmp_path / name)[0] == 0
    assert run(capsys, "convert", tmp_path / name, "--out", tmp_path / "net.json")[0] == 0
    net = gl.load(tmp_path / "net.json")
    assert (net.frame.kind, essence(net)) == (template, essence(gl.load(tmp_path / name)))
    assert gl.simulate(net, until=2e-4, dt=1e-4, events=[], backend="numpy").to_pandas().notna().all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("three-dg-dc --out net.csv", "blocks of the type Observer: obs1, obs2, obs3"),
        ("ieee14 --out net.raw", "reads .raw files, but does not write them"),
        ("template-dc --out net.csv", 'Did you mean "template-dq"'),
        ("old.json --dyr a.dyr --out net.csv", "Drop dyr"),
    ],
)
def test_convert_refuses(arguments, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, output = run(capsys, "convert", *arguments.split())
    assert (status, message in output, list(tmp_path.iterdir())) == (1, True, [])


PIECES = [*"\n ,;\t\"'[]()#-.0j\0é", "", "nan", "inf", "1e999", "1j", "Bus", "Sensor", "[lines]", "9" * 5000]


def damaged(data, random):
    for _ in range(random.randint(1, 3)):
        cells = list(re.finditer(rb"[^,\n<>]+", data))
        start, end = random.choice(cells).span() if cells else (0, 0)
        start, end = random.choices([(start, end), (end, end), (start + 1, len(data))], [6, 3, 1])[0]
        data = data[:start] + random.choice(PIECES).encode() + data[end:]
    return data


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(random=st.randoms(use_true_random=True))
def test_cut_and_altered_files(random, tmp_path_factory):
    name = random.choices(["tables-v1.csv", "tables-v1.xlsx"], [4, 1])[0]
    data = (FIXTURES / name).read_bytes()
    path = tmp_path_factory.getbasetemp() / name
    if name.endswith(".csv") or random.random() < 0.3:
        path.write_bytes(damaged(random.choice([data, THREE_BUS.encode()]), random))
    else:
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(path, "w") as new:
            chosen = random.choice(old.namelist())
            for part in old.namelist():
                new.writestr(part, damaged(old.read(part), random) if part == chosen else old.read(part))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gl.GridloomWarning)
        try:
            result = gl.load(path)
        except gl.GridloomError as error:
            result = str(error)
    assert isinstance(result, gl.Diagram) or name in result


def test_too_many_rows_are_refused_quickly(read):
    began = time.process_time()
    with pytest.raises(gl.GridloomError, match="more than 800,000 rows"):
        read("[loads]\nbus,R\n" + "1,1\n" * 800_001)
    assert time.process_time() - began < 1


def test_implied_buses_count_as_blocks(read, monkeypatch):
    gl.load(FIXTURES / "tables-v1.csv")  # the reader must not be first imported with the lower limit
    monkeypatch.setattr("gridloom.io.networks.json.schema.MAX_BLOCKS", 7)
    with pytest.raises(gl.GridloomError, match="more than 7 blocks"):
        read(THREE_BUS)


def with_column(header, first, second):
    lines = THREE_BUS.replace("From,To", f"From,To,{header}")
    return lines.replace(",1,3\n", f",1,3,{first}\n").replace(",2,3\n", f",2,3,{second}\n")


@pytest.mark.parametrize("header", ["Remarks", "Remark", "Bemerkung", "Owner", "Checked by", ""])
def test_a_column_of_remarks_loads_with_a_notice(read, header):
    with pytest.warns(gl.GridloomWarning, match=f"row 6: not read, as remarks: .?{header or 'column 6'}"):
        net = read(with_column(header, "rebuilt in 2019", ""))
    assert to_document(net) == to_document(read(THREE_BUS)) == to_document(read(with_column("note", "old", "new")))


@pytest.mark.parametrize(
    "column",
    [("Length", "2 km", "3 km"), ("Rating", 5, 6), ("Status", "open", "closed"), ("Typ", "Lien", ""), ("L", "a", "b")],
)
def test_a_column_that_may_mean_something_is_no_remark(read, column):
    with pytest.raises(gl.GridloomError, match=column[0]):
        read(with_column(*column))


def test_a_remark_after_a_setting(read):
    with pytest.warns(gl.GridloomWarning, match="row 2: what follows the value"):
        assert read(f"[network]\nfrequency,60,as in the paper\n{THREE_BUS}").frame.frequency == 60
