import pytest

import gridloom as gl
from gridloom import cases
from gridloom import library as lib


def test_more_parts_than_machines_leave_no_bus_out():
    model = gl.compile(cases.nine_bus())
    parts, point = gl.partition(model, parts=len(model.states)), gl.steady_state(model)
    assert {name for part in parts for name in part.blocks} == set(model.diagram)
    for part in parts:
        own = gl.steady_state(part.model)
        assert [own[name] for name in part.states] == pytest.approx([point[name] for name in part.states], abs=1e-8)


def test_a_group_of_branches_alone_is_refused():
    groups = {"rest": ["bus1", "bus2", "bus3"], "tie": ["line2"]}
    with pytest.raises(gl.GridloomError, match="would have only line2"):
        gl.partition(cases.microgrid3(), groups=groups)


def test_a_sensor_that_no_group_reaches_is_named():
    net = cases.microgrid3()
    net.connect(net.add(lib.Constant("weather", value=1)), net.add(lib.Sensor("meter", sigma=1)))
    with pytest.raises(gl.GridloomError, match=r"No group reaches meter\.y"):
        gl.partition(net, groups={"left": ["dg1"], "right": ["dg2"]})
