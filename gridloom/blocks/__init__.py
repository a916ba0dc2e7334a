"""What a model is made of: blocks, ports, frames and diagrams. Other packages use these names and `access`."""

from .arguments import explaining_arguments
from .block import Block, Port
from .declarations import Declaration, Input, Noise, Output, Parameter, Period, Scheduled, Signal, Terminal, Variable
from .diagram import Diagram, Sheet, Subsystem
from .dyr import DIALECTS, ROLES, Dyr
from .equations import TIME, Eq, ahead, der
from .excerpt import excerpt
from .frame import COMPLEX, KINDS, NOMINAL_SPEED, SCALINGS, SPEED, Frame
from .injection import Injection
from .matrix import HostedBlock, Matrices, MatrixBlock
