import matplotlib.image
import numpy as np
import pandas as pd
import pytest

import gridinertia as gi
from gridinertia.toolkit.reproduce.paper import SCENARIOS
from gridinertia.toolkit.reproduce.studies import reproduce
from support import reference, scipy_site_costs

STRENGTHS = {"uniform": np.full(9, 1 / 9), "bus:4": np.eye(9)[2]}


def score(scenario, inertia):
    costs = scipy_site_costs(gi.load("three-region"), inertia)
    return (
        costs.max() if scenario.disturbance == "worst" else STRENGTHS[scenario.disturbance] @ costs
    )


def test_the_papers_allocations_have_the_papers_costs():
    for scenario, known in zip(SCENARIOS, reference()["three-region"]["scenarios"], strict=True):
        assert score(scenario, scenario.inertia) == pytest.approx(scenario.cost, abs=6e-5)
        assert scenario.cost == pytest.approx(known["paper_cost"], abs=6e-5)


def test_every_picture_and_table_is_computed_in_the_run(tmp_path):
    out, steps = tmp_path / "new" / "folder", []
    costs, dynamics = reproduce(out, starts=2, points=4, jobs=1, progress=steps.append).values()
    assert len(steps) == 10
    pictures = sorted(out.glob("*.png"))
    assert len(pictures) == 6
    assert all(matplotlib.image.imread(picture).std() > 0.05 for picture in pictures)
    pd.testing.assert_frame_equal(pd.read_csv(out / "costs.csv"), costs)
    pd.testing.assert_frame_equal(pd.read_csv(out / "dynamics.csv"), dynamics)

    allocations = pd.read_csv(out / "allocations.csv").groupby("scenario")["ours (model units)"]
    for scenario, ours in zip(SCENARIOS, costs["ours"], strict=True):
        assert ours == pytest.approx(score(scenario, allocations.get_group(scenario.name)))
    assert (costs["ours"] < costs["simple rule"]).all()

    solver, scan = pd.read_csv(out / "two-area-sweep.csv").to_numpy()[:, -2:].T
    assert solver == pytest.approx(scan, rel=1e-5)
    paths = dict(iter(pd.read_csv(out / "sparsity.csv").groupby("disturbance")))
    assert all((np.diff(path["gain lost (%)"]) > -1e-4).all() for path in paths.values())
    # With one site left, the paper loses 80.22% of the gain.
    assert paths["uniform"]["gain lost, refitted (%)"].iloc[-1] == pytest.approx(80.22, abs=0.01)

    # The real parts are those of the paper's spectrum. An impulse starts its bus at 1/m.
    rows = dynamics.set_index("allocation").loc[["existing", "uniform", "ours: bus 4, budget"]]
    published = [-0.029186, -0.024676, -0.022222]
    assert list(rows["damping asymptote (1/s)"]) == pytest.approx(published, abs=1e-5)
    speeds = 2 * np.pi * rows["frequency overshoot (Hz)"].to_numpy()
    assert 1 / speeds[:2] == pytest.approx([7.2193, 45], rel=1e-4)
    assert rows["control energy (model units)"].idxmin() == "ours: bus 4, budget"


def test_a_folder_that_cannot_be_made_is_refused_before_any_work(tmp_path):
    (tmp_path / "taken").write_text("")
    with pytest.raises(gi.InputError, match="Cannot make the folder"):
        reproduce(tmp_path / "taken", progress=pytest.fail)
