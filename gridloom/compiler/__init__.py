"""From a diagram to a model: equations, structure and generated code."""

from .assembly.netlist import End, Netlist
from .codegen.numpy_source import Printer, slope_of
from .cutting.cutter import Claim, Cutter, Piece
from .cutting.sites import Sites
from .evaluation.condense import Condensed, condense
from .evaluation.dynamics import Dynamics
from .evaluation.jacobians import affine, impulsive_outputs, state_space, tangent
from .evaluation.limits import parameter_bounds, state_limits
from .evaluation.readout import Samples
from .garbage_collection import collector_paused
from .interface import STOPS_AT_ZERO, Compiled, Point
from .model import Model, compiled
from .reduction.admittance import passive_network
from .reduction.rows import rows_of
from .reduction.sampling import hosted_places, sampling_stages
from .reduction.symbolic import symbolic_matrices, term_expressions
from .variables import Names, Variables, as_list, as_names, fitting
