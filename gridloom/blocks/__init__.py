"""What a model is made of: blocks, their ports, frames and diagrams."""

from gridloom.blocks.access import (
    add_wire,
    arguments_of,
    assign,
    block_in,
    checked,
    declaration_of,
    declared,
    eased_of,
    empty_out,
    exposed_by,
    follower_of,
    hosted_of,
    in_frame,
    inner_ports,
    junctions_of,
    keeps_unit,
    matrices_of,
    ports_of,
    role_of,
    schedule_of,
    signals_of,
    starter_of,
    values_of,
    variant_of,
    wires_of,
)
from gridloom.blocks.arguments import explaining_arguments
from gridloom.blocks.block import Block, Port
from gridloom.blocks.declarations import (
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
)
from gridloom.blocks.diagram import Diagram, Sheet, Subsystem
from gridloom.blocks.equations import TIME, Eq, ahead, der
from gridloom.blocks.frame import COMPLEX, KINDS, NOMINAL_SPEED, SCALINGS, SPEED, Frame
from gridloom.blocks.injection import Injection
from gridloom.blocks.matrix import HostedBlock, Matrices, MatrixBlock
