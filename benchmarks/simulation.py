"""Circuits and microgrids."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import null_space

import gridloom as gl
from benchmarks.harness import Row, peak, race, timed
from gridloom import cases
from gridloom import library as lib


def linear_run() -> Iterator[Row]:
    """The three-generator network with its filters. Each side gives all 24 states at every step."""
    import control

    model, count = gl.compile(cases.three_dg_dc()), 100_000
    linear = gl.linearize(model, outputs=[])
    system, time = linear.to_control().sample(1e-5), np.arange(count + 1) * 1e-5
    inputs, start = np.tile([[440.0], [403.0], [398.0]], count + 1), gl.steady_state(model)

    def ours(steps: int = count) -> np.ndarray:
        run = gl.simulate(model, until=steps * 1e-5, dt=1e-5, events=[gl.Set("inv1.voltage", 440, at=0)], noise=False)
        return run.to_pandas(*model.states).to_numpy()

    def theirs() -> np.ndarray:
        return control.forced_response(system, time, inputs, [start[name] for name in model.states]).states.T

    seconds, (mine, other) = race(ours, theirs)
    growth = race(lambda: ours(10 * count), repeats=3)[0][0] / seconds[0]
    note = f"states differ by {abs(mine - other).max():.0e}; ten times the steps take {growth:.0f} times as long"
    yield Row("`three-dg-dc`, 100,000 steps", seconds[0], "python-control", seconds[1], 10, note, peak(ours))


def microgrid_rates(net: gl.Diagram) -> Callable[[float, np.ndarray], np.ndarray]:
    """A vectorised right-hand side in loop currents, which spares SciPy the stiffness of virtual resistors."""
    blocks = net.blocks
    units, lines, loads = (
        [each for name, each in blocks.items() if name.startswith(kind)] for kind in ("dg", "line", "load")
    )
    branches, incidence = units + lines + loads, np.zeros((8, 18))
    for bus, other, edge in net.graph.edges(data=True):
        flows_in = other.startswith("dg") or edge["target_port"] == "b"
        incidence[int(bus[3:]) - 1, branches.index(blocks[other])] = 1 if flows_in else -1
    loops = null_space(incidence)
    R, L = (np.diag([each[key] for each in branches]) for key in "RL")
    inverse = np.linalg.inv(loops.T @ L @ loops)
    drive, decay, output = inverse @ loops[:5].T, inverse @ loops.T @ R @ loops, loops[:5]

    def rates(t: float, x: np.ndarray) -> np.ndarray:
        P, Q, i = x[5:10], x[10:15], x[15:25] + 1j * x[25:]
        omega, source = 377.045 - 1.8e-5 * P, (110.25 - 1e-4 * Q) * np.exp(1j * x[:5])
        power, change = 1.5 * source * (output @ i).conj(), drive @ source - decay @ i - 1j * omega[0] * i
        return np.concatenate(
            [omega - omega[0], 37.7 * (power.real - P), 37.7 * (power.imag - Q), change.real, change.imag]
        )

    return rates


def microgrid_run() -> Iterator[Row]:
    """Each of SciPy's stiff methods gets the loosest tolerance at which its error is no more than twice ours."""
    net, time = cases.microgrid8(), np.linspace(0, 3.5, 3501)
    model, rates = gl.compile(net), microgrid_rates(net)

    def scipy(method: str, rtol: float) -> np.ndarray:
        return solve_ivp(rates, (0, 3.5), np.zeros(35), method, time, rtol=rtol, atol=rtol).y[5:15].T

    def ours() -> np.ndarray:
        return gl.simulate(model, until=3.5, dt=1e-3, start="zero").to_pandas("dg*.P", "dg*.Q").to_numpy()

    exact = scipy("DOP853", 1e-13)

    def error(powers: np.ndarray) -> float:
        return abs(powers - exact).max() / abs(exact).max()

    allowed, tried = 2 * error(ours()), []
    for method in ("LSODA", "Radau", "BDF"):
        for rtol in 10 ** np.arange(-3, -13, -0.5):
            seconds, powers = timed(lambda method=method, rtol=rtol: scipy(method, rtol))
            if error(powers) <= allowed or seconds > 5:
                tried.append((seconds, method, rtol))
                break
    _, method, rtol = min(tried)
    seconds, results = race(ours, lambda: scipy(method, rtol))
    note = f"errors {error(results[0]):.0e} and {error(results[1]):.0e}"
    yield Row(
        "`microgrid8`, 3.5 s from a blank start", seconds[0], f"SciPy's {method}", seconds[1], 20, note, peak(ours)
    )


def feeder(count: int) -> gl.Diagram:
    net = gl.Diagram("feeder", frame="dq", frequency=50, reference="dg0")
    for k in range(count):
        unit = lib.DroopInverter(f"dg{k}", v_set=325, omega_set=314.16, mp=2e-5, nq=1e-4, omega_c=30, R=0.3, L=2e-3)
        net.connect(net.add(lib.Bus(f"bus{k}")), net.add(unit), net.add(lib.Load(f"load{k}", R=20 + k % 7, L=0.01)))
        if k:
            line = net.add(lib.Line(f"line{k}", R=0.2, L=3e-4))
            net.connect(f"bus{k - 1}", line.a)
            net.connect(f"bus{k}", line.b)
    return net


def feeder_growth() -> Iterator[Row]:
    small, large = feeder(100), feeder(1000)
    seconds, models = race(lambda: gl.compile(small), lambda: gl.compile(large), repeats=3)
    memory = [peak(lambda net=net: gl.compile(net)) for net in (small, large)]
    note = f"{seconds[1] / seconds[0]:.0f} times the time and {memory[1] / memory[0]:.0f} times the memory of 100"
    yield Row("compile 1,000 inverters", seconds[1], target=5, note=note, memory=memory[1])
    runs = [lambda model=model: gl.simulate(model, until=1, start="zero") for model in models]
    seconds, _ = race(*runs)
    yield Row(
        "simulate them for 1 s",
        seconds[1],
        note=f"{seconds[1] / seconds[0]:.0f} times the time of 100",
        memory=peak(runs[1]),
    )


BENCHMARKS = [linear_run, microgrid_run, feeder_growth]
