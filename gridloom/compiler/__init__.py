"""From a diagram to a model: equations, structure and generated code."""

from gridloom.compiler.assembly.netlist import End, Netlist
from gridloom.compiler.codegen.numpy_source import Printer, slope_of
from gridloom.compiler.cutting.cutter import Claim, Cutter, Piece
from gridloom.compiler.cutting.sites import Sites
from gridloom.compiler.evaluation.condense import Condensed, condense
from gridloom.compiler.evaluation.dynamics import Dynamics
from gridloom.compiler.evaluation.jacobians import affine, impulsive_outputs, state_space, tangent
from gridloom.compiler.evaluation.limits import parameter_bounds, state_limits
from gridloom.compiler.evaluation.readout import Samples
from gridloom.compiler.garbage_collection import collector_paused
from gridloom.compiler.interface import STOPS_AT_ZERO, Compiled, Point
from gridloom.compiler.model import Model, compiled
from gridloom.compiler.reduction.admittance import passive_network
from gridloom.compiler.reduction.rows import rows_of
from gridloom.compiler.reduction.sampling import hosted_places, sampling_stages
from gridloom.compiler.reduction.symbolic import symbolic_matrices, term_expressions
from gridloom.compiler.structure import (
    follows_time,
    heard_noises,
    latches,
    member_slots,
    plain_types,
    running,
    scheduled_blocks,
    terminal_slots,
)
from gridloom.compiler.variables import Names, Variables, as_list, as_names, fitting
