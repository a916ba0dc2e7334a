"""The block library. Use it as `from gridloom import library as lib`."""

from .circuit.dc_sources import Battery, PVArray
from .circuit.loads import ConstantPowerLoad, Load, ZIPLoad
from .circuit.passive import (
    Breaker,
    Bus,
    Capacitor,
    Ground,
    Inductor,
    LCLFilter,
    Line,
    PhaseSplitter,
    Resistor,
    Shunt,
    Transformer,
)
from .circuit.supplies import CurrentSink, CurrentSource, Grid, Inverter
from .converters.bridges import PWM, FullBridge, HalfBridge, ThreePhaseBridge
from .converters.inverter_control import PLL, CurrentLoop, DroopControl, PowerControl, VoltageLoop
from .converters.inverters import DroopInverter, GridFollowingInverter, GridFormingInverter
from .converters.switches import Diode, Switch
from .estimation.observers import Observer
from .estimation.sensors import CurrentSensor, PowerSensor, Sensor, VoltageSensor
from .estimation.shaping import FirstOrderNoise, HarmonicNoise, RandomWalk, SinusoidalNoise, StateSpaceNoise
from .machines.dynamic_buses import GeneratorBus, LoadBus
from .machines.exciters.ac import ESAC1A, ESAC6A, EXAC1, EXAC2
from .machines.exciters.dc import ESDC1A, ESDC2A, EXDC1, EXDC2, IEEET1, IEEET2, IEEEX1
from .machines.exciters.static import ESST1A, ESST3A, ESST4B, EXPIC1, EXST1, SCRX, SEXS
from .machines.governors.gas import GAST, GGOV1
from .machines.governors.hydro import HYGOV
from .machines.governors.steam import IEEEG1, IEESGO, TGOV1, WSIEG1
from .machines.motors import InductionMotor
from .machines.plants.converters import REGCA1, DCTerminal
from .machines.plants.electrical import REECA1, REECB1
from .machines.plants.plant import REPCA1
from .machines.stabilisers import IEEEST, PSS2A, ST2CUT, STAB1, STAB2A
from .machines.synchronous import GENCLS
from .machines.windings import GENROE, GENROU, GENSAE, GENSAL
from .signals.arithmetic import Expression, Gain, InversePark, Offset, Park, Product, Rotate, Sum
from .signals.control import PI, PID, Integrator, Lag, LeadLag, Saturation, Washout
from .signals.delay import Delay
from .signals.discrete import Hold, UnitDelay
from .signals.logic import And, Compare, Max, Min, Not, Or, Selector, Xor
from .signals.nonlinear import DeadZone, Lookup, Lookup2D, Quantizer, RateLimiter, Relay
from .signals.sources import Constant, Pulse, Ramp, RandomSteps, SetPoint, Sine, Step, Table
from .signals.systems import StateSpace, TransferFunction

__all__ = [
    "ESAC1A", "ESAC6A", "ESDC1A", "ESDC2A", "ESST1A", "ESST3A", "ESST4B", "EXAC1", "EXAC2", "EXDC1", "EXDC2", "EXPIC1",
    "EXST1", "GAST", "GENCLS", "GENROE", "GENROU", "GENSAE", "GENSAL", "GGOV1", "HYGOV", "IEEEG1", "IEEEST", "IEEET1",
    "IEEET2", "IEEEX1", "IEESGO", "PI", "PID", "PLL", "PSS2A", "PWM", "REECA1", "REECB1", "REGCA1", "REPCA1", "SCRX",
    "SEXS", "ST2CUT", "STAB1", "STAB2A", "TGOV1", "WSIEG1", "And", "Battery", "Breaker", "Bus", "Capacitor", "Compare",
    "Constant", "ConstantPowerLoad", "CurrentLoop", "CurrentSensor", "CurrentSink", "CurrentSource", "DCTerminal",
    "DeadZone", "Delay", "Diode", "DroopControl", "DroopInverter", "Expression", "FirstOrderNoise", "FullBridge",
    "Gain", "GeneratorBus", "Grid", "GridFollowingInverter", "GridFormingInverter", "Ground", "HalfBridge",
    "HarmonicNoise", "Hold", "InductionMotor", "Inductor", "Integrator", "InversePark", "Inverter", "LCLFilter", "Lag",
    "LeadLag", "Line", "Load", "LoadBus", "Lookup", "Lookup2D", "Max", "Min", "Not", "Observer", "Offset", "Or",
    "PVArray", "Park", "PhaseSplitter", "PowerControl", "PowerSensor", "Product", "Pulse", "Quantizer", "Ramp",
    "RandomSteps", "RandomWalk", "RateLimiter", "Relay", "Resistor", "Rotate", "Saturation", "Selector", "Sensor",
    "SetPoint", "Shunt", "Sine", "SinusoidalNoise", "StateSpace", "StateSpaceNoise", "Step", "Sum", "Switch", "Table",
    "ThreePhaseBridge", "TransferFunction", "Transformer", "UnitDelay", "VoltageLoop", "VoltageSensor", "Washout",
    "Xor", "ZIPLoad",
]  # fmt: skip
