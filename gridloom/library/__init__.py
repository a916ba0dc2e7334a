"""The block library. Use it as `from gridloom import library as lib`."""

from .circuit.loads import ConstantPowerLoad, Load, ZIPLoad
from .circuit.passive import Breaker, Bus, Capacitor, Ground, Inductor, LCLFilter, Line, Resistor, Shunt, Transformer
from .circuit.supplies import CurrentSink, CurrentSource, Grid, Inverter
from .converters.inverter_control import PLL, CurrentLoop, DroopControl, PowerControl, VoltageLoop
from .converters.inverters import DroopInverter, GridFollowingInverter, GridFormingInverter
from .estimation.observers import Observer
from .estimation.sensors import CurrentSensor, PowerSensor, Sensor, VoltageSensor
from .estimation.shaping import FirstOrderNoise, HarmonicNoise, RandomWalk, SinusoidalNoise, StateSpaceNoise
from .machines.dynamic_buses import GeneratorBus, LoadBus
from .machines.exciters import EXDC2, IEEEX1, SEXS
from .machines.governors import TGOV1
from .machines.motors import InductionMotor
from .machines.synchronous import GENCLS, GENROU
from .signals.arithmetic import Expression, Gain, InversePark, Offset, Park, Product, Rotate, Sum
from .signals.control import PI, Integrator, Lag, LeadLag, Saturation, Washout
from .signals.discrete import Hold, UnitDelay
from .signals.sources import Constant, RandomSteps, SetPoint, Sine, Step, Table
from .signals.systems import StateSpace, TransferFunction

__all__ = [
    "EXDC2", "GENCLS", "GENROU", "IEEEX1", "PI", "PLL", "SEXS", "TGOV1", "Breaker", "Bus", "Capacitor", "Constant",
    "ConstantPowerLoad", "CurrentLoop", "CurrentSensor", "CurrentSink", "CurrentSource", "DroopControl",
    "DroopInverter", "Expression", "FirstOrderNoise", "Gain", "GeneratorBus", "Grid", "GridFollowingInverter",
    "GridFormingInverter", "Ground", "HarmonicNoise", "Hold", "InductionMotor", "Inductor", "Integrator", "InversePark",
    "Inverter", "LCLFilter", "Lag", "LeadLag", "Line", "Load", "LoadBus", "Observer", "Offset", "Park", "PowerControl",
    "PowerSensor", "Product", "RandomSteps", "RandomWalk", "Resistor", "Rotate", "Saturation", "Sensor", "SetPoint",
    "Shunt", "Sine", "SinusoidalNoise", "StateSpace", "StateSpaceNoise", "Step", "Sum", "Table", "TransferFunction",
    "Transformer", "UnitDelay", "VoltageLoop", "VoltageSensor", "Washout", "ZIPLoad",
]  # fmt: skip
