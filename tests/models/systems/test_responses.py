import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg

from gridinertia.models.systems import responses as simulation
from support import random_grid


@given(st.integers(0, 10_000), st.sampled_from([1e-3, 0.3, 50.0]), st.sampled_from([1.0, 1e4]))
def test_noise_covariance_is_the_stationary_one_less_what_survives(seed, interval, damping):
    grid = random_grid(seed, 4)
    a = grid.with_(damping=grid.damping * [damping, 1, 1, 1]).system.a
    intensity = np.r_[0, 0, 0, 1.0, 0, 2.0, 0.5]
    stationary = linalg.solve_continuous_lyapunov(a, -np.diag(intensity))
    transition = linalg.expm(a * interval)
    expected = stationary - transition @ stationary @ transition.T
    found = simulation.noise_covariance(a, np.diag(intensity), interval)
    assert np.abs(found - expected).max() < 1e-7 * np.abs(expected).max()


def test_noise_covariance_of_an_unstable_system_matches_quadrature():
    a, intensity = np.array([[0.0, 1.0], [3.0, -0.5]]), np.array([0.0, 2.0])

    def integrand(t):
        return linalg.expm(a * t) @ np.diag(intensity) @ linalg.expm(a.T * t)

    expected = integrate.quad_vec(integrand, 0, 2)[0]
    found = simulation.noise_covariance(a, np.diag(intensity), 2.0)
    assert found == pytest.approx(expected, rel=1e-9)


def test_default_duration_is_cut_so_that_samples_follow_the_fastest_mode():
    eigenvalues = np.array([-1e-4 + 1j, -1 + 20j * np.pi])
    duration = simulation.default_duration(eigenvalues, 2001)
    assert 2000 / (10 * duration) == pytest.approx(4, rel=0.1)
