"""The block library. Use it as `from gridloom import library as lib`."""

from gridloom.library.arithmetic import Expression, Gain, InversePark, Offset, Park, Product, Rotate, Sum
from gridloom.library.circuit import (
    Breaker,
    Bus,
    Capacitor,
    Ground,
    Inductor,
    LCLFilter,
    Line,
    Resistor,
    Shunt,
    Transformer,
)
from gridloom.library.control import PI, Integrator, Lag, LeadLag, Saturation, Washout
from gridloom.library.discrete import Hold, UnitDelay
from gridloom.library.dynamic_buses import GeneratorBus, LoadBus
from gridloom.library.inverter_control import PLL, CurrentLoop, DroopControl, PowerControl, VoltageLoop
from gridloom.library.inverters import DroopInverter, GridFollowingInverter, GridFormingInverter
from gridloom.library.loads import ConstantPowerLoad, Load, ZIPLoad
from gridloom.library.machine_control import EXDC2, IEEEX1, SEXS, TGOV1
from gridloom.library.machines import GENCLS, GENROU
from gridloom.library.motors import InductionMotor
from gridloom.library.observers import Observer
from gridloom.library.sensors import CurrentSensor, PowerSensor, Sensor, VoltageSensor
from gridloom.library.shaping import FirstOrderNoise, HarmonicNoise, RandomWalk, SinusoidalNoise, StateSpaceNoise
from gridloom.library.sources import Constant, RandomSteps, SetPoint, Sine, Step, Table
from gridloom.library.supplies import CurrentSink, CurrentSource, Grid, Inverter
from gridloom.library.systems import StateSpace, TransferFunction

__all__ = [
    "EXDC2",
    "GENCLS",
    "GENROU",
    "IEEEX1",
    "PI",
    "PLL",
    "SEXS",
    "TGOV1",
    "Breaker",
    "Bus",
    "Capacitor",
    "Constant",
    "ConstantPowerLoad",
    "CurrentLoop",
    "CurrentSensor",
    "CurrentSink",
    "CurrentSource",
    "DroopControl",
    "DroopInverter",
    "Expression",
    "FirstOrderNoise",
    "Gain",
    "GeneratorBus",
    "Grid",
    "GridFollowingInverter",
    "GridFormingInverter",
    "Ground",
    "HarmonicNoise",
    "Hold",
    "InductionMotor",
    "Inductor",
    "Integrator",
    "InversePark",
    "Inverter",
    "LCLFilter",
    "Lag",
    "LeadLag",
    "Line",
    "Load",
    "LoadBus",
    "Observer",
    "Offset",
    "Park",
    "PowerControl",
    "PowerSensor",
    "Product",
    "RandomSteps",
    "RandomWalk",
    "Resistor",
    "Rotate",
    "Saturation",
    "Sensor",
    "SetPoint",
    "Shunt",
    "Sine",
    "SinusoidalNoise",
    "StateSpace",
    "StateSpaceNoise",
    "Step",
    "Sum",
    "Table",
    "TransferFunction",
    "Transformer",
    "UnitDelay",
    "VoltageLoop",
    "VoltageSensor",
    "Washout",
    "ZIPLoad",
]
