r"""Write pmu_tracker.json, a network that tracks a PMU's voltage phasor and frequency from the command line.

    gridloom estimate examples/pmu_tracker.json RECORDING --map bus.vm=VoltageMag \
        --map "bus.va=VoltageAng [deg]" --map frequency.y=Frequency

The magnitude and the frequency are random walks, and the angle gains on a 60 Hz frame at the frequency's offset. The
estimator knows that `bus.va` is an angle, so the recording may wrap. Each column's noise is taken from the data.
"""

import argparse
import math
from pathlib import Path

import gridloom as gl
from gridloom import library as lib

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--voltage", type=float, default=345e3 / math.sqrt(3), help="nominal phase voltage, in V")
parser.add_argument("--out", type=Path, default="figures", help="folder for the network and its diagram")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

net = gl.Diagram("pmu-tracker", frame="dq", frequency=60)
# In a second the magnitude wanders by 0.2 % and the frequency by 10 mHz. The jitter lets the angle jump by itself.
magnitude = net.add(lib.RandomWalk("magnitude", initial=args.voltage, variance=(0.002 * args.voltage) ** 2))
frequency = net.add(lib.RandomWalk("frequency", initial=60, variance=0.01**2))
jitter = net.add(lib.FirstOrderNoise("jitter", variance=0.02**2, correlation_time=0.03))

offset, angle = net.add(lib.Sum("offset", signs="++-", u3=60)), net.add(lib.Integrator("angle", k=2 * math.pi))
phasor, source = net.add(lib.Rotate("phasor", u=0)), net.add(lib.Inverter("source"))
net.connect(frequency.y, offset.u1)
net.connect(jitter.y, offset.u2)
net.connect(offset, angle)
net.connect(angle, phasor.angle)
net.connect(magnitude.y, phasor["u_d"])
net.connect(phasor, source.voltage)
net.connect(source, net.add(lib.Bus("bus")))

gl.save(net, args.out / "pmu_tracker.json")
gl.draw(net, args.out / "pmu_tracker.png")
print(f"Wrote {args.out / 'pmu_tracker.json'}, with the states {', '.join(gl.compile(net).states)}")
