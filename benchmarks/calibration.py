"""Whether a calibration's deviations are honest, over many draws of noise on ANDES's run of a fault on Kundur's grid.

python -m benchmarks.calibration [SEEDS]
"""

import sys
import time
import warnings

import andes
import numpy as np
import pandas as pd

import gridloom as gl
from benchmarks.harness import packaged

RAW, DYR = (packaged("andes", f"cases/kundur/{name}") for name in ("kundur.raw", "kundur_full.dyr"))
TRUE = {"gen_1_1.H": 6.5, "gen_1_1.Xd1": 0.3, "exciter_1_1.amplifier.k": 20.0}
SIGMA = {"bus_1.vm": 0.001, "bus_1.va": 0.001, "gen_1_1.P": 0.01, "gen_1_1.Q": 0.01}


def clean_recording() -> pd.DataFrame:
    andes.config_logger(40)
    peer = andes.load(str(RAW), addfile=str(DYR), no_output=True, default_config=True, setup=False)
    peer.add("Fault", {"bus": 8, "tf": 3.01, "tc": 3.11, "xf": 0.05, "rf": 0})
    peer.setup()
    peer.Toggle.u.v[:] = 0
    peer.PFlow.run()
    peer.TDS.config.update(tf=10, no_tqdm=1, tstep=1 / 240)
    peer.TDS.run()
    series, times = peer.dae.ts, np.arange(301) / 30
    addresses = (each.a[0] for each in (peer.Bus.v, peer.Bus.a, peer.GENROU.Pe, peer.GENROU.Qe))
    columns = {name: np.interp(times, series.t, series.y[:, k]) for name, k in zip(SIGMA, addresses, strict=True)}
    return pd.DataFrame(columns, pd.Index(times, name="time"))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        model = gl.compile(gl.load(RAW, dyr=DYR, dialect="andes"))
    clean, found, began = clean_recording(), [], time.perf_counter()
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 50):
        random = np.random.default_rng(seed)
        wrong = model.replace({name: value * random.choice([0.7, 1.3]) for name, value in TRUE.items()})
        data = clean + random.normal(size=clean.shape) * list(SIGMA.values())
        try:
            found.append(gl.calibrate(wrong, data, parameters=list(TRUE), sigma=SIGMA).parameters)
        except gl.GridloomError as error:
            print(seed, error)
    print("| parameter | mean std | RMS error | mean error/std | RMS error/std | within 3 std |")
    for name, value in TRUE.items():
        errors, std = np.transpose([(each.value[name] / value - 1, each["std"][name] / value) for each in found])
        scores = errors / std
        print(
            f"| {name} | {std.mean():.2%} | {np.sqrt(np.mean(errors**2)):.2%} | {scores.mean():.2f} | "
            f"{np.sqrt(np.mean(scores**2)):.2f} | {np.sum(abs(scores) < 3)} of {len(scores)} |"
        )
    print(f"{(time.perf_counter() - began) / len(found):.1f} s each")
