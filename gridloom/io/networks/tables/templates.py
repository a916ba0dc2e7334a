"""Small networks to start from, one for each frame, in the units that people type."""

from gridloom.io.text.sheets import Row
from .writer import Sheets, network_sheet

_NO_BUSES: list[Row] = [["name", "type"]]
_EVENT: Row = ["type", "target", "value", "at (s)", "clear (s)"]

TEMPLATES: dict[str, Sheets] = {
    "template-dq": {
        "network": network_sheet({"name": "microgrid", "frame": "dq", "frequency (Hz)": 50, "reference": "dg1"}),
        "buses": _NO_BUSES,
        "generators": [
            [
                "name", "type", "bus", "v_set (V)", "omega_set (Hz)", "mp (Hz/kW)", "nq (V/kvar)",
                "omega_c (rad/s)", "R (ohm)", "L (mH)",
            ],
            ["dg1", "DroopInverter", 1, 325, 50, 0.01, 0.5, 30, 0.2, 3],
            ["dg2", "DroopInverter", 2, 325, 50, 0.02, 0.5, 30, 0.2, 3],
        ],
        "lines": [
            ["name", "type", "from", "to", "R (ohm)", "X (ohm)"],
            ["line1", "Line", 1, 3, 0.2, 0.1],
            ["line2", "Line", 2, 3, 0.3, 0.15],
        ],
        "loads": [["name", "type", "bus", "R (ohm)", "L (mH)"], ["load1", "Load", 3, 20, 10]],
        "sensors": [
            ["name", "type", "bus", "signal", "sigma"],
            ["v3", "VoltageSensor", 3, "", 1],
            ["i1", "Sensor", "", "line1.i", 0.1],
        ],
        "events": [_EVENT, ["set", "load1.R", 15, 0.5, ""]],
    },
    "template-time": {
        "network": network_sheet({"name": "dc", "frame": "time"}),
        "buses": _NO_BUSES,
        "generators": [["name", "type", "bus", "voltage (V)"], ["inv1", "Inverter", 1, 400]],
        "lines": [
            ["name", "type", "from", "to", "R (ohm)", "L (mH)", "Lf (mH)", "Rf (ohm)", "Cf (uF)", "Ls (mH)"],
            ["lcl1", "LCLFilter", 1, 2, "", "", 1, 0.2, 200, 0.5],
            ["line1", "Line", 2, 3, 0.3, 0.1, "", "", "", ""],
        ],
        "loads": [["name", "type", "bus", "R (ohm)"], ["load1", "Load", 3, 9.5]],
        "sensors": [["name", "type", "bus", "sigma (V)"], ["v3", "VoltageSensor", 3, 0.5]],
        "events": [_EVENT, ["set", "load1.R", 7.5, 0.05, ""]],
    },
    "template-phasor": {
        "network": network_sheet({"name": "grid", "frame": "phasor", "frequency (Hz)": 60}),
        "buses": _NO_BUSES,
        "generators": [
            ["name", "type", "bus", "slack", "P_set (pu)", "v_set (pu)", "H (s)", "D (pu)", "Xd1 (pu)"],
            ["gen1", "GENCLS", 1, True, "", 1.02, 6, 4, 0.2],
            ["gen2", "GENCLS", 2, False, 0.5, 1.01, 4, 4, 0.3],
        ],
        "lines": [
            ["name", "type", "from", "to", "R (pu)", "X (pu)", "B (pu)", "ratio"],
            ["line1", "Line", 1, 3, 0.01, 0.08, 0.1, ""],
            ["transformer1", "Transformer", 2, 3, 0, 0.06, "", 1.02],
        ],
        "loads": [["name", "type", "bus", "P (pu)", "Q (pu)"], ["load1", "ZIPLoad", 3, 1.2, 0.3]],
        "sensors": [["name", "type", "signal", "sigma"], ["vm3", "Sensor", "bus3.vm", 0.002]],
        "events": [_EVENT, ["fault", "bus3", "", 0.5, 0.55]],
    },
}  # fmt: skip
