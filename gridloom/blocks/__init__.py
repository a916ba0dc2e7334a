"""What a model is made of: blocks, ports, frames and diagrams. Other packages use these names and `access`."""

from .arguments import explaining_arguments
from .block import Block, Port
from .declarations import (
    Declaration,
    Input,
    Noise,
    Output,
    Parameter,
    Period,
    Scheduled,
    Signal,
    Terminal,
    Variable,
    on_axes,
)
from .diagram import Diagram, Sheet, Subsystem
from .dyr import DIALECTS, ROLES, Dyr
from .equations import TIME, Eq, ahead, der
from .excerpt import excerpt
from .frame import ABC, ANY, COMPLEX, KINDS, NOMINAL_SPEED, SCALINGS, SPEED, THREE_PHASE, Frame
from .injection import Injection
from .lookup import Numbers, checked_table, looked_up, lookup
from .matrix import HostedBlock, Matrices, MatrixBlock
from .parts import AXES, PHASE_ANGLE, PHASES, WHOLE, in_phase, part_of, phases_on, split_part, with_part
