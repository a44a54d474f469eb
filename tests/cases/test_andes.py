"""The classical model against the ANDES simulator, on the cases that come with it."""

import numpy as np
import pytest

import gridinertia as gi

andes = pytest.importorskip("andes")


@pytest.mark.parametrize("name", ["kundur", "wecc"])
def test_classical_modes_match_andes(name):
    raw, dyr = (andes.get_case(f"{name}/{name}{end}") for end in (".raw", "_gencls.dyr"))
    grid = gi.load(raw, dyr, network="classical", damping_floor=1e-6)
    n, m = len(grid), grid.inertia
    a = np.block(
        [[np.zeros((n, n)), np.eye(n)], [-grid.stiffness / m[:, None], -np.diag(grid.damping / m)]]
    )
    system = andes.load(raw, addfile=dyr, default_config=True, no_output=True)
    system.PFlow.run()
    system.EIG.run()

    def swings(values):
        return np.array(sorted((value for value in values if value.imag > 0.1), key=np.imag))

    ours, theirs = swings(np.linalg.eigvals(a)), swings(system.EIG.mu)
    assert len(ours) == n - 1

    np.testing.assert_allclose(ours, theirs, rtol=0.01)
