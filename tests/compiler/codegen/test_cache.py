import os
import subprocess
import sys

import pytest
import sympy
from networks import chain

import gridloom as gl

SCRIPT = """
import ctypes, numpy as np, gridloom as gl

class Square(gl.Block):
    u = gl.Input(3.0)
    y = gl.Output()
    def equations(self):
        yield gl.Eq(gl.der(self.y), self.u**2)

net = gl.Diagram()
net.add(Square("s"))
print(gl.simulate(net, until=1, start="zero")["s.y"][-1].round(9))
"""


def start(cache):
    environment = os.environ | {"GRIDLOOM_CACHE": str(cache)}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, stdout=subprocess.PIPE, text=True)


def test_two_processes_compile_at_once_and_files_cut_short_are_made_again(tmp_path):
    assert [each.communicate()[0] for each in [start(tmp_path), start(tmp_path)]] == ["9.0\n"] * 2
    for suffixes in ((".nbc",), (".py", ".nbi")):
        files = [path for path in tmp_path.rglob("*") if path.suffix in suffixes]
        assert files
        for path in files:
            path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        assert start(tmp_path).communicate()[0] == "9.0\n"


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert start(tmp_path / "file" / "cache").communicate()[0] == "9.0\n"


def test_an_edited_helper_gives_new_code():
    helpers = {"shape": sympy.sin}

    class Shaped(gl.Block):
        u = gl.Input(1.0)
        y = gl.Output()

        def equations(self):
            yield gl.Eq(self.y, helpers["shape"](self.u))

    net = chain(Shaped("s"))
    assert gl.steady_state(net)["s.y"] == pytest.approx(0.8414709848)
    helpers["shape"] = sympy.cos
    assert gl.steady_state(net)["s.y"] == pytest.approx(0.5403023059)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_function_of_the_same_name_with_other_code_gets_that_code(backend):
    def decay(gain):
        class curve(sympy.Function):
            is_real = True

            def fdiff(self, index=1):
                return gain * sympy.cos(self.args[0])

            def _numpycode(self, printer):
                return printer._print(gain * sympy.sin(self.args[0]))

        class Decay(gl.Block):
            y = gl.Output()

            def equations(self):
                yield gl.Eq(gl.der(self.y), -curve(self.y))

        return gl.simulate(chain(Decay("decay")), until=1, start={"decay.y": 1}, backend=backend)["decay.y"][-1]

    expected = [float(2 * sympy.atan(sympy.tan(0.5) * sympy.exp(-gain))) for gain in (1, 2)]
    assert [decay(1.0), decay(2.0)] == pytest.approx(expected, rel=1e-5)
