"""What exciters and governors share. Their arguments have the usual PSS/E names.

Each has a set point, which the power flow adjusts and events can change: `v_ref` or `P_ref`. The other arguments go to
inner blocks, where events reach them.
"""

from gridloom.blocks import Block, Port, Subsystem
from gridloom.library.signals.arithmetic import Sum
from gridloom.library.signals.sources import SetPoint


class Controller(Subsystem):
    def _chain(self, first: Port | Block, *blocks: Block) -> Port:
        """Add the blocks, wire them in a row after `first`, and return the last output."""
        for block in blocks:
            self.connect(first, self.add(block).u)
            first = block.y
        assert isinstance(first, Port)
        return first

    def _error(self, set_point: str, signs: str) -> Sum:
        """A sum whose first input is a set point."""
        source, error = self.add(SetPoint("set_point")), self.add(Sum("error", signs=signs))
        self.connect(source, error.u1)
        self.expose(set_point, source.value)
        return error
