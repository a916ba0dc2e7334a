import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import chain
from scipy import linalg, sparse

from gridloom import library as lib
from gridloom.compiler.model import compiled
from gridloom.numerics.integrators.dae import INDEX, update_terms
from gridloom.numerics.jit import run
from gridloom.numerics.linear import lu
from gridloom.numerics.linear.discretisation import discretise
from gridloom.numerics.linear.riccati import RiccatiMap, riccati_flow, settle


@settings(max_examples=30)
@given(st.integers(1, 25), st.integers(0, 10**6), st.sampled_from([float, complex]))
def test_sparse_factors_solve_and_renew_their_pivots(n, seed, kind):
    random = np.random.default_rng(seed)
    pattern = sparse.csc_array((random.random((n, n)) < 0.2) | np.eye(n, dtype=bool)[random.permutation(n)]).astype(
        float
    )
    factors = lu.allocate_factors(
        pattern.indptr.astype(INDEX), pattern.indices.astype(INDEX), lu.order(pattern), kind, 1, 100
    )
    for _ in range(3):
        values = random.standard_normal(pattern.nnz) * 10.0 ** random.integers(-2, 2, pattern.nnz)
        factors.value[:] = values * (np.exp(1j * random.random(pattern.nnz)) if kind is complex else 1)
        matrix = sparse.csc_array((factors.value, pattern.indices, pattern.indptr), shape=(n, n))
        b = random.standard_normal(n).astype(kind)
        x = b.copy()
        assert lu.factor(factors) == lu.OK
        lu.solve(factors, x)
        assert abs(matrix @ x - b).max() < 1e-9 * (abs(matrix) @ abs(x)).max()


def test_discretisation_keeps_a_slow_mode_beside_one_1e12_times_as_fast():
    A = np.array([[-1e12, 1e12], [0.0, -1.0]])
    with mpmath.workdps(60):
        expected = np.array(mpmath.expm(mpmath.matrix(A.tolist()) / 8).tolist(), float)
    transition, covariance = discretise(A, 0.125, np.diag([0.0, 2.0]))
    assert transition == pytest.approx(expected, abs=1e-15)
    assert covariance[1, 1] == pytest.approx(1 - np.exp(-0.25), rel=1e-13)


def test_discretisation_of_a_singular_matrix():
    transition, covariance = discretise(np.eye(2, k=1), 3.0, np.diag([0.0, 1.0]))
    assert transition == pytest.approx(np.array([[1, 3], [0, 1]]))
    assert covariance == pytest.approx(np.array([[9, 4.5], [4.5, 3]]))


@settings(max_examples=20)
@given(st.integers(1, 6), st.integers(0, 10**6))
def test_doubling_matches_scipys_riccati_solvers(n, seed):
    random = np.random.default_rng(seed)
    A, C, N = random.standard_normal((n, n)) / 2, random.standard_normal((2, n)), random.standard_normal((n, n))
    Q, G = N @ N.T, C.T @ C
    assert settle(riccati_flow(A, G, Q, 0.1)) == pytest.approx(
        linalg.solve_continuous_are(A.T, C.T, Q, np.eye(2)), rel=1e-8
    )
    assert settle(RiccatiMap(A - np.eye(n), G, Q)) == pytest.approx(
        linalg.solve_discrete_are(A.T, C.T, Q, np.eye(2)), rel=1e-8
    )


def test_the_compiled_sine_and_cosine_are_right_to_rounding():
    x = sympy.Symbol("x")
    net = chain(lib.Integrator("x", u=1), lib.Expression("f", sympy.sin(x) + 2 * sympy.cos(x)), lib.Integrator("sum"))
    dynamics = compiled(net).dynamics()
    kernels, v = dynamics.kernels("numba"), dynamics.vector(np.zeros(10))
    for angle in [*np.linspace(-7, 7, 501), *np.random.default_rng(0).uniform(-1e6, 1e6, 200)]:
        v[0] = angle
        run(update_terms, "numba", kernels, 0.0, v)
        assert (dynamics.rhs @ v)[1] == pytest.approx(np.sin(angle) + 2 * np.cos(angle), abs=1.5e-15)
