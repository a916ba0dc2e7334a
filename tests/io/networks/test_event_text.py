import pytest

import gridloom as gl
from gridloom.io.networks.event_text import parse_event


@pytest.mark.parametrize("text", ["fault bus 8 at=1 r=0.1 x=0.05", "Fault bus 8 R = 0.1 X=0.05 at=1"])
def test_an_impedance_may_be_in_either_case(text):
    assert parse_event(text) == gl.Fault("bus 8", at=1, r=0.1, x=0.05)


@pytest.mark.parametrize("text", ["fault bus at=1 x=1 X=2", "fault bus at=1 z=2", "trip at=1", "set a.R at=1"])
def test_other_text_is_refused(text):
    with pytest.raises(gl.GridloomError, match="Write it like"):
        parse_event(text)
