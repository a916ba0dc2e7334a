"""Estimation problems that several test files use."""

import functools

import numpy as np
from networks import chain

import gridloom as gl
from gridloom import cases
from gridloom import library as lib

A = np.array([[-0.5, 2.0, 0.0], [-2.0, -0.3, 1.0], [0.0, 0.0, -1.0]])
B, C, D = np.array([[0.0], [0.5], [1.0]]), np.array([[1.0, 0.0, 0.0], [0.0, 1.0, 1.0]]), np.array([[0.0], [0.4]])
Q = np.array([[0.3, 0.1, 0.0], [0.1, 0.2, 0.05], [0.0, 0.05, 0.1]])
R = np.array([[0.04, 0.01], [0.01, 0.09]])
GAUSSIAN = ["kf", "steady-kf", "kalman-bucy", "steady-kalman-bucy", "luenberger", "integral", "ekf", "ukf"]
CLOUDS = ["enkf", "pf", "bootstrap-pf"]


def linear_plant():
    return chain(lib.StateSpace("s", A=A, B=B, C=C, D=D, u=0))


def linear_data(count=200, dt=0.05, seed=0):
    """The truth and the measurements of the linear plant, made without Gridloom."""
    from scipy import linalg

    random = np.random.default_rng(seed)
    whole = linalg.expm(np.block([[A, B], [np.zeros((1, 4))]]) * dt)
    loan = linalg.expm(np.block([[-A, Q], [np.zeros((3, 3)), A.T]]) * dt)
    F, G, noise = whole[:3, :3], whole[:3, 3:], loan[3:, 3:].T @ loan[:3, 3:]
    time, x = np.arange(count) * dt, np.zeros((count, 3))
    u = 3 * np.sign(np.sin(time))
    for k in range(1, count):
        x[k] = random.multivariate_normal(F @ x[k - 1] + G[:, 0] * u[k - 1], noise)
    z = x @ C.T + u[:, None] @ D.T + random.multivariate_normal([0, 0], R, count)
    truth = {"time": time, **{f"s.x{k + 1}": x[:, k] for k in range(3)}}
    return truth, {"time": time, "s.u": u, "s.y1": z[:, 0], "s.y2": z[:, 1]}, (F, G, noise)


@functools.cache
def ieee14():
    return gl.compile(cases.ieee14())


@functools.cache
def ieee14_by_hand():
    """The model's rates and readings for columns of states, from its admittance matrix."""
    model, net = ieee14(), cases.ieee14()
    point, Y, ends = gl.steady_state(model), np.zeros((14, 14), complex), []
    for name, line in net.blocks.items():
        if name.startswith("line"):
            a, b = (int(each) - 1 for each in name.split("_")[1:3])
            y, tap = 1 / complex(line.R, line.L), getattr(line, "ratio", 1.0)
            entries = [[(y + 0.5j * line.C) / tap**2, -y / tap], [-y / tap, y + 0.5j * line.C]]
            Y[np.ix_([a, b], [a, b])] += entries
            ends.append((a, b, *entries[0]))
    Y[8, 8] += 0.19j
    generators = np.array([0, 1, 2, 5, 7])
    blocks = [f"{'gen' if bus in generators else 'load'}_{bus + 1}_1" for bus in range(14)]
    V, theta, omega = (
        [model.states.index(f"{each}.{kind}") for each in blocks if f"{each}.{kind}" in model.states]
        for kind in ("vm", "va", "omega")
    )
    P0, Q0, Ef = (np.array([[point.get(f"{each}.{kind}", 0.0)] for each in blocks]) for kind in ("P", "Q", "Efd"))
    a, b, own, mutual = (np.array(each[:15]) for each in zip(*ends, strict=True))

    def voltages(x):
        return x[V] * np.exp(1j * np.vstack([np.zeros(x.shape[1]), x[theta]]))

    def rates(x):
        v, out = voltages(x), np.empty_like(x)
        power = v * np.conj(Y @ v)
        dV, dtheta = Q0 - power.imag, P0 - power.real
        out[omega] = (dtheta[generators] - 2 * x[omega]) / 1.26
        dV[generators], dtheta[generators] = ((Ef - x[V] - 0.865 * power.imag / x[V]) / 0.25)[generators], x[omega]
        out[V], out[theta] = dV, dtheta[1:]
        return out

    def readings(x):
        v = voltages(x)
        return np.vstack(
            [v[generators] * np.conj(Y[generators] @ v), v[a] * np.conj(own[:, None] * v[a] + mutual[:, None] * v[b])]
        ).real

    return rates, readings


def ieee14_data(seed, steps=60):
    """A flat start, Euler steps of 0.01 s, and noise of 0.01 on each state in each step and on each reading."""
    model, (rates, readings), random = ieee14(), ieee14_by_hand(), np.random.default_rng(seed)
    flat = {name: float(name.endswith(".vm")) for name in model.states}
    x = [np.array(list(flat.values()))[:, None]]
    for _ in range(steps):
        x.append(x[-1] + 0.01 * rates(x[-1]) + 0.01 * random.standard_normal((32, 1)))
    x, time = np.hstack(x), np.arange(steps + 1) * 0.01
    z = readings(x) + 0.01 * random.standard_normal((20, steps + 1))
    z[:, 0] = np.nan
    sensors = [name for name in model.outputs if name.startswith("P_")]
    options = {"start": flat, "start_sigma": 0.0, "process_sigma": 0.1, "integration": "euler", "check": False}
    return (
        {"time": time, **dict(zip(model.states, x, strict=True))},
        {"time": time, **dict(zip(sensors, z, strict=True))},
        options,
    )


def overall(estimate, truth, after=1e-9):
    return np.sqrt((estimate.rmse(truth, after=after) ** 2).mean())
