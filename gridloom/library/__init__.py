"""The block library. Use it as `from gridloom import library as lib`."""

from gridloom.library.circuit.loads import ConstantPowerLoad, Load, ZIPLoad
from gridloom.library.circuit.passive import (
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
from gridloom.library.circuit.supplies import CurrentSink, CurrentSource, Grid, Inverter
from gridloom.library.converters.inverter_control import PLL, CurrentLoop, DroopControl, PowerControl, VoltageLoop
from gridloom.library.converters.inverters import DroopInverter, GridFollowingInverter, GridFormingInverter
from gridloom.library.estimation.observers import Observer
from gridloom.library.estimation.sensors import CurrentSensor, PowerSensor, Sensor, VoltageSensor
from gridloom.library.estimation.shaping import (
    FirstOrderNoise,
    HarmonicNoise,
    RandomWalk,
    SinusoidalNoise,
    StateSpaceNoise,
)
from gridloom.library.machines.dynamic_buses import GeneratorBus, LoadBus
from gridloom.library.machines.exciters import EXDC2, IEEEX1, SEXS
from gridloom.library.machines.governors import TGOV1
from gridloom.library.machines.motors import InductionMotor
from gridloom.library.machines.synchronous import GENCLS, GENROU
from gridloom.library.signals.arithmetic import Expression, Gain, InversePark, Offset, Park, Product, Rotate, Sum
from gridloom.library.signals.control import PI, Integrator, Lag, LeadLag, Saturation, Washout
from gridloom.library.signals.discrete import Hold, UnitDelay
from gridloom.library.signals.sources import Constant, RandomSteps, SetPoint, Sine, Step, Table
from gridloom.library.signals.systems import StateSpace, TransferFunction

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
