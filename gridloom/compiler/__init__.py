"""From a diagram to a model. Other packages use these names and `block_queries`; they begin with `compiled`."""

from gridloom.numerics.garbage_collection import collector_paused
from .admittance_matrix import passive_network
from .assembly.netlist import End, Netlist
from .codegen.numpy_source import Printer, slope_of
from .compiled_model import Compiled, Point
from .cutting.cutter import Claim, Cutter, Piece
from .cutting.network_graph import Sites
from .evaluation.condense import Condensed, condense
from .evaluation.descriptor import Descriptor, descriptor
from .evaluation.dynamics import Dynamics
from .evaluation.jacobians import Tangents, affine, impulsive_outputs, state_space, stores, tangent
from .evaluation.limits import parameter_bounds, state_limits
from .evaluation.readout import Samples
from .model import Model, compiled
from .printing.equations import heading, ordered_terms
from .printing.symbols import typeset
from .reduction.rows import rows_of
from .reduction.sampling import (
    acting_periods,
    hosted_places,
    read_at_ticks,
    sampling_stages,
    warn_if_hosted,
    warn_if_read_as_continuous,
)
from .reduction.singularities import dependent_rows
from .reduction.symbolic import symbolic_matrices, term_expressions
from .variables import Names, Variables, as_list, as_names, fitting
