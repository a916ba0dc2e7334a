import json
import subprocess
import sys

import numpy as np
import pytest
from networks import chain, one_generator
from scipy.io import loadmat

import gridloom as gl
from gridloom import cases
from gridloom import library as lib

WITHOUT_GRIDLOOM = """
import json, sys
sys.modules.update(dict.fromkeys(["gridloom", "sympy", "numba", "pandas"]))
import numpy as np, exported as m
given = json.load(sys.stdin)
print(json.dumps({expression}, default=np.ndarray.tolist))
"""


def elsewhere(folder, expression, given=None):
    code = WITHOUT_GRIDLOOM.format(expression=expression)
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, input=json.dumps(given), capture_output=True, text=True
    )
    assert not done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("build", "event"),
    [
        (cases.microgrid3, gl.Set("dg1.v_set", 112, at=0)),
        (cases.nine_bus, gl.Set("gen_2_1.Pm", 1, at=0)),
        (lambda: cases.three_dg_ac(observers=False), gl.Set("ref1.amplitude", 300, at=0)),
        (lambda: gl.partition(cases.ieee14(), parts=3)[1].model, None),
        (
            lambda: chain(lib.Constant("c", value=1), lib.Integrator("x", y_max=0.001), lib.Lag("y", T=1)),
            gl.Set("c.value", -1, at=0),
        ),
    ],
)
def test_a_module_reproduces_the_derivatives_and_jacobians(tmp_path, build, event):
    model = gl.compile(build())
    gl.export(model, tmp_path / "exported.py")
    names = elsewhere(tmp_path, "[m.STATES, m.INPUTS, m.OUTPUTS]")
    event = event or gl.Set(names[1][0], 1.0, at=0)
    run = gl.simulate(
        model, times=[0.01 - 1e-6, 0.01, 0.01 + 1e-6], events=[event], noise=False, rtol=1e-12, atol=1e-12
    )
    x, u, y = (run.to_pandas(*each).to_numpy() for each in names)
    found = elsewhere(
        tmp_path,
        "[f(0.01, *map(np.array, given)) for f in (m.derivatives, m.outputs, m.jacobians)]",
        [list(x[1]), list(u[1])],
    )
    assert found[0] == pytest.approx((x[2] - x[0]) / 2e-6, rel=1e-5, abs=1e-4)
    assert found[1] == pytest.approx(y[1], rel=1e-8, abs=1e-8)
    linear = gl.linearize(
        model.replace({event.name: event.value}) if "gen_2" not in event.name else run.model,
        inputs=names[1],
        outputs=names[2],
        at=run.at(0.01),
    )
    for matrix, key in zip(found[2], "ABCD", strict=True):
        assert np.array(matrix) == pytest.approx(getattr(linear, key), rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("build", [cases.three_dg_dc, cases.three_dg_ac])
def test_a_module_reproduces_the_filters_estimates(tmp_path, build):
    gl.export(build(), tmp_path / "exported.py", dt=1e-4, process_sigma=30.0)
    inputs, outputs = elsewhere(tmp_path, "[m.INPUTS, m.OUTPUTS]")
    table = gl.simulate(build(), until=0.02, dt=1e-4, seed=0, events=[gl.Set(inputs[0], 440, at=0.01)]).to_pandas(
        *outputs, *inputs
    )
    table.iloc[5:9, 1] = np.nan
    rows = table.reset_index().to_numpy().tolist()
    found = elsewhere(tmp_path, "[f.step(r[0], r[1:4], r[4:]) for f in [m.KalmanFilter()] for r in given]", rows)
    expected = gl.estimate(build(), table, process_sigma=30.0).to_pandas().to_numpy()[:, :12]
    assert np.array(found) == pytest.approx(expected, abs=1e-9)


def test_no_name_breaks_out_of_the_code(tmp_path):
    name = '\'"""]); raise SystemExit(1) #EQUATIONS \\ Süd'
    gl.export(
        chain(lib.Sine(name, frequency=1), lib.Lag("lag", T=1), name='"""\nraise SystemExit(1)'),
        tmp_path / "exported.py",
    )
    assert elsewhere(tmp_path, "m.INPUTS") == [f"{name}.amplitude"]


def test_matrices_and_latex(tmp_path):
    for suffix in ("mat", "npz", "tex"):
        gl.export(one_generator(), tmp_path / f"model.{suffix}", outputs=["load.v"])
    matlab, arrays = loadmat(tmp_path / "model.mat", simplify_cells=True), np.load(tmp_path / "model.npz")
    assert list(matlab["states"]) == list(arrays["states"]) == ["lcl.i_conv", "lcl.v_c", "lcl.i_s"]
    assert matlab["A"][2, 2] == arrays["A"][2, 2] == pytest.approx(-5.3 / 5e-6)
    assert arrays["C"].tolist() == [[0, 0, 5]]
    assert r"\begin{aligned}" in (tmp_path / "model.tex").read_text()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("x.c", {}, "End it in"), ("x.mat", {"dt": 1}, "goes into a .py"), ("x.py", {"dt": 1}, "Give sigma")],
)
def test_a_refusal_writes_nothing(tmp_path, name, options, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.export(one_generator(), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
