"""Figures read from the plots of Poolla, Bolognani and Dörfler's paper, for comparison only.

The source is "Optimal Placement of Virtual Inertia in Power Grids". No search starts from them.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scenario:
    """One of the six cases on `three-region`, with the paper's cost and allocation."""

    disturbance: str
    capped: bool
    cost: float
    inertia: tuple[float, ...]

    @property
    def name(self) -> str:
        kind = {"uniform": "uniform", "bus:4": "bus 4", "worst": "worst case"}[self.disturbance]
        return f"{kind}, {'caps' if self.capped else 'budget'}"

    @property
    def rule(self) -> str:
        """The simple rule that the paper sets against its optimum."""
        return "maximum capacity" if self.capped else "uniform"


CAP_FACTOR = 4.0

SCENARIOS = (
    Scenario(
        "uniform",
        True,
        0.1420,
        (148.9506, 33.7339, 28.8696, 141.4971, 57.804, 21.4995, 147.1673, 38.7739, 24.8301),
    ),
    Scenario(
        "uniform",
        False,
        0.1461,
        (85.375, 23.63, 26.423, 80.569, 42.668, 18.549, 70.457, 37.242, 19.991),
    ),
    Scenario(
        "bus:4",
        True,
        0.1269,
        (37.244, 12.414, 28.877, 35.383, 38.4, 12.736, 37.245, 37.246, 19.992),
    ),
    Scenario(
        "bus:4",
        False,
        0.0290,
        (37.2424, 12.4145, 177.3716, 35.3804, 35.3804, 12.7326, 37.2425, 37.2425, 19.9901),
    ),
    Scenario(
        "worst",
        True,
        0.1598,
        (47.1339, 40.7727, 28.877, 78.7379, 79.2944, 20.6699, 42.9443, 41.9912, 24.6374),
    ),
    Scenario(
        "worst",
        False,
        0.1594,
        (48.465, 42.172, 31.08, 78.18, 78.021, 23.173, 39.826, 37.364, 26.705),
    ),
)

# Where the paper's sparsity curves step: γ, sites with inertia, and the gain lost in per cent.
SPARSITY_PATHS = {
    "uniform": (
        (0.0, 9, 0.0),
        (1e-5, 8, 0.03),
        (3e-5, 7, 1.31),
        (7e-5, 6, 8.85),
        (8e-5, 4, 33.54),
        (1e-4, 3, 57.92),
        (1.1e-4, 5, 31.55),
        (1.2e-4, 3, 57.92),
        (1.4e-4, 2, 63.21),
        (1.5e-4, 1, 80.22),
        (3e-4, 1, 80.22),
    ),
    "bus:4": ((0.0, 2, 0.0), (2e-4, 1, 0.07), (3e-4, 1, 0.07)),
}
