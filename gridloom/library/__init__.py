"""The block library. Use it as `from gridloom import library as lib`."""

from gridloom.library.arithmetic import Expression, Gain, InversePark, Park, Product, Rotate, Sum
from gridloom.library.circuit import Breaker, Bus, Capacitor, Ground, Inductor, LCLFilter, Line, Resistor, Transformer
from gridloom.library.control import PI, Integrator, Lag, LeadLag, Saturation, Washout
from gridloom.library.discrete import Hold, UnitDelay
from gridloom.library.inverter_control import PLL, CurrentLoop, DroopControl, PowerControl, VoltageLoop
from gridloom.library.inverters import DroopInverter, GridFollowingInverter, GridFormingInverter
from gridloom.library.loads import ConstantPowerLoad, Load
from gridloom.library.observers import Observer
from gridloom.library.sensors import CurrentSensor, PowerSensor, Sensor, VoltageSensor
from gridloom.library.shaping import FirstOrderNoise, HarmonicNoise, RandomWalk, SinusoidalNoise, StateSpaceNoise
from gridloom.library.sources import Constant, RandomSteps, Sine, Step, Table
from gridloom.library.supplies import CurrentSink, CurrentSource, Grid, Inverter
from gridloom.library.systems import StateSpace, TransferFunction

__all__ = [
    "PI",
    "PLL",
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
    "Grid",
    "GridFollowingInverter",
    "GridFormingInverter",
    "Ground",
    "HarmonicNoise",
    "Hold",
    "Inductor",
    "Integrator",
    "InversePark",
    "Inverter",
    "LCLFilter",
    "Lag",
    "LeadLag",
    "Line",
    "Load",
    "Observer",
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
]
