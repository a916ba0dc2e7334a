import numpy as np
import pytest

from gridloom.io.networks.grid.opening import LineError
from gridloom.io.networks.matpower.matlab import interpreter
from gridloom.io.networks.matpower.matlab.parser import parse


def run(statements):
    return interpreter.evaluate(parse(f"a = [1 2 3; 4 5 6];\n{statements};\n").statements)


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("x = [1 -2, 1 - 2, 1-2, 1 + ...\n 2]", [[1, -2, -1, -1, 3]]),
        ("x = [\n1 -2\n1 - 2 3\n1-2 +4\n]", [[1, -2], [-1, 3], [-1, 4]]),
        ("x = [-2^2, 2^-1, 2^3^2, 8/2/2, 1+2*3, (1+2)*3, 1d1]", [[-4, 0.5, 64, 2, 7, 9, 10]]),
        ("k = 2; x = [k (3) k(1)]", [[2, 3, 2]]),
        ("x = 6./a(1, :).^2", [[6, 1.5, 2 / 3]]),
        ("x = [a(:, 1)' 9]", [[1, 4, 9]]),
        ("x = [a(end, end-1:end), a(3), a(end)]", [[5, 6, 2, 6]]),
        ("x = a(a > 2)", [[4], [5], [3], [6]]),
        ("x = find(a > 2 & ~(a == 5))", [[2], [5], [6]]),
        ("x = [5:-2:1, 3:2, 0:0.1:0.3]", [[5, 3, 1, 0, 0.1, 0.2, 0.3]]),
        ("x = [a; zeros(1, 2) size(a, 2)]", [[1, 2, 3], [4, 5, 6], [0, 0, 3]]),
        ("x = [sin(acos(0.8)), 12/sqrt(9), true + true]", [[0.6, 4, 2]]),
        ("x = a; x(x(:, 1) == 4, [1 3]) = 0", [[1, 2, 3], [0, 5, 0]]),
        ("x = a; x(:, 2) = [7 8]; x(2) = 0", [[1, 7, 3], [0, 8, 6]]),
        ("x = a; a(1, 1) = 9", [[1, 2, 3], [4, 5, 6]]),
        ("x = a(1, :) > 1; x(1) = 7", [[7, 1, 1]]),
        ("x = a; x(1, :) = []", [[4, 5, 6]]),
        ("if a > 1, x = 1; elseif 1, x = 2; else, x = 3; end", [[2]]),
        ("x = 1; if 0\n x = unknown(1);\nend", [[1]]),
        ("x = 1; if 1, return, end, x = 2", [[1]]),
        ("define_constants; x = [REF PD ANGMIN PF PC1 MU_PMAX]", [[3, 3, 12, 14, 11, 22]]),
    ],
)
def test_values_are_matlabs(statements, expected):
    np.testing.assert_allclose(run(statements)["x"].value, np.array(expected, float), rtol=1e-14, strict=True)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("disp(a)", "never run"),
        ("scale_loads", "never run"),
        ("x = loadcase('case9')", '"loadcase" is neither'),
        ("[x, y] = size(a)", 'results of "size"'),
        ("for k = 1:3, a(k) = 0; end", '"for" is not supported'),
        ("x = a * a'", "matrix operation"),
        ("x = a + a'", "2×3 and 3×2"),
        ("a(3, 1) = 0", "subscript 3 is not a whole number from 1 to 2"),
        ("a(:, 1) = [1 2 3]", "does not fit"),
        ("a(:, 1) = []", "only whole rows"),
        ("a.b = 1", "mixes a struct"),
        ("s.b = 1; t = s", "field by field"),
        ("x = 'a' + 1", "text where a number"),
        ("x = {1}; x = {x, x}", "cell array inside another"),
        ("x = 2i", "not a number"),
        ("x = 'open", "not closed"),
        ("if 1, x = 1", 'the "end"'),
        ("x = 1:1e12", "more than 50,000,000"),
        ("x = zeros(1e6, 1e6)", "more than 50,000,000"),
        ("x = (1:1e5) + (1:1e5)'", "more than 50,000,000"),
        pytest.param("x = " + "(" * 5000, "nested too deeply", id="deep"),
        pytest.param("x = 1" + "+1" * 5000, "too long", id="long"),
    ],
)
def test_what_cannot_be_evaluated_is_refused_by_line(statement, message):
    with pytest.raises(LineError, match=f"line 2: .*{message}"):
        run(statement)


def test_the_work_of_all_statements_is_bounded(monkeypatch):
    monkeypatch.setattr(interpreter, "_MOST_ELEMENTS_IN_ALL", 1000)
    with pytest.raises(LineError, match="more than 1,000 numbers"):
        run("x = zeros(10, 10);" * 20)
