import pytest
from networks import Pendulum, chain

import gridloom as gl
from gridloom import library as lib
from gridloom.numerics.integrators import implicit
from gridloom.numerics.linear.lu import NO_ROOM


def test_a_sample_that_cannot_be_factored_stops_the_run(monkeypatch):
    monkeypatch.setattr(implicit, "disturb", lambda *arguments: NO_ROOM)
    net = chain(lib.Step("push", at=0.5), Pendulum("pendulum"))
    with pytest.raises(gl.GridloomError, match="too ill-scaled"):
        gl.simulate(net, until=1, backend="numpy")
