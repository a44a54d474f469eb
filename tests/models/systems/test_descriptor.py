"""The state space of differential and algebraic equations, against solving them at a frequency."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridinertia.models.systems.descriptor import Descriptor


def transfer(space, out, into, s):
    states = np.linalg.solve(s * np.eye(len(space.a)) - space.a, space.inputs(into))
    return space.outputs(out) @ states + space.direct(out, into)


@given(st.integers(0, 10**6), st.integers(0, 2))
def test_the_transfer_function_is_that_of_the_pencil(seed, constraints):
    rng = np.random.default_rng(seed)
    n, m = 6, 4
    mass = np.r_[rng.uniform(0.1, 5, n), np.zeros(m)]
    jacobian = rng.normal(size=(n + m, n + m)) - 6 * np.eye(n + m)
    # Each such equation ties states together, which leaves the algebraic block singular.
    jacobian[n : n + constraints, n:] = 0
    into, out = rng.normal(size=(n + m, 2)), rng.normal(size=(3, n + m))
    into[n : n + constraints] = 0
    space = pickle.loads(pickle.dumps(Descriptor(mass, jacobian, 0)))
    assert len(space.a) == n - constraints
    for s in (0.3j, 2 + 5j):
        direct = out @ np.linalg.solve(s * np.diag(mass) - jacobian, into)
        np.testing.assert_allclose(transfer(space, out, into, s), direct, rtol=1e-6, atol=1e-9)


def test_an_idle_integrator_leaves_no_mode_at_zero():
    # x' = −2x + y, and y' = 0; z' = x acts on nothing.
    jacobian = np.array([[-2.0, 1, 0], [0, 0, 0], [1, 0, 0]])
    np.testing.assert_allclose(Descriptor(np.ones(3), jacobian, 0).a, [[-2.0]])


def test_angles_are_held_to_the_reference_and_its_rate_is_the_drift():
    # Two rotors of inertia 1 and 2 on one line, as (θ₁, θ₂, ω₁, ω₂).
    jacobian = np.array([[0.0, 0, 1, 0], [0, 0, 0, 1], [-3, 3, -1, 0], [3, -3, 0, -1]])
    mass, unit = np.array([1.0, 1, 1, 2]), np.eye(4)
    space = Descriptor(mass, jacobian, 0, unit[[1]])
    whole = np.linalg.solve(2j * np.diag(mass) - jacobian, unit[:, [2]])
    assert np.linalg.eigvals(space.a).real.max() < -0.1
    np.testing.assert_allclose(transfer(space, unit[[0]], unit[:, [2]], 2j), whole[[0]] - whole[1])
    np.testing.assert_allclose(space.drift, space.outputs(unit[[3]])[0], atol=1e-12)


def test_singular_equations_are_refused():
    jacobian = np.array([[-1.0, 1, 1], [1, 1, 1], [1, 1, 1]])
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        Descriptor(np.array([1.0, 0, 0]), jacobian, 0)
