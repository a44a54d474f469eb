"""Words that the command line, the plots and the report share."""

import math
from decimal import ROUND_CEILING, Decimal
from typing import Any, NamedTuple

from ..cases.files.text import counted
from ..models.basics.checks import Array
from ..models.basics.errors import listing
from ..models.grid import Grid
from ..models.gridcode.damping import growing
from ..models.gridcode.events import Trip
from ..models.gridcode.limits import LIMITS
from ..models.gridcode.outcome import Outcome
from ..models.limits.region import FEASIBLE
from ..models.placement import Placement
from .results.answer import Answer
from .results.scored import Scored
from .statement import Statement
from .studies.compliance import Compliance
from .wording import NOUNS, UNITS, limit_text

COST = (
    "The cost is the squared H2 norm: how far and how long the grid swings after a disturbance. "
    "Lower is better."
)
MEASURES = (
    "The nadir is the deepest fall of frequency within 30 s, and the RoCoF its fastest change over "
    "any 500 ms. The damping ratio is the least of the modes from 0.1 to 2.5 Hz, before the event."
)
RULES = {
    "uniform": "uniform (the same total at each site)",
    "proportional": "proportional (to the existing inertia)",
    "maximum capacity": "maximum capacity (each site at its cap)",
    "even": "even spread",
    "by load": "spread by load",
}
STATUSES = {"optimal": "proved optimal", "locally_optimal": "local optimum", "stopped": "stopped"}


def one_unit(grid: Grid) -> str:
    """The unit of inertia, as it reads after "per"."""
    return grid.unit if grid.physical else "model unit"


def no_room(placement: Placement) -> str | None:
    """The sentence that says so, if no site has room for one whole device."""
    decision, size = placement.decision, placement.device_size
    if size and (decision.base + size > placement.limits.reach * (1 + FEASIBLE)).all():
        amount = decision.amount(size)
        return f"No device of {amount} fits within the limits, so nothing is added."
    return None


def figure(value: float | None, digits: int = 7) -> str:
    """A number to some significant digits, or a dash where there is none."""
    if value is None or not math.isfinite(value):
        return "-"
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value:z#.{digits}g}".rstrip(".") if value else "0"


def quantity(value: float) -> str:
    """An amount to at least three digits, with separators and no exponent: 0.0312, 97.1, 3,000."""
    if not 1e-5 < abs(value) < 1e12:
        return f"{value:z.3g}"
    return f"{value:,.{max(2 - math.floor(math.log10(abs(value)) + 1e-4), 0)}f}"


def percent(share: float, sign: str = "") -> str:
    """A share in per cent, with more decimals where one would hide it."""
    decimals = 1 if not 5e-6 < abs(share) < 0.00995 else 2 if abs(share) >= 0.000995 else 3
    return f"{share:{sign}z,.{decimals}%}"


def cost_change(before: float | None, after: float) -> str:
    """The cost before and after, in a sentence."""
    if before is None:
        return f"The cost is {figure(after)}; without it the grid is unstable."
    if abs(after - before) <= 1e-9 * before:
        return f"The cost stays at {figure(after)}."
    verb = "falls" if after < before else "rises"
    share = percent(abs(after / before - 1))
    return f"The cost {verb} by {share}, from {figure(before)} to {figure(after)}."


def rivals(plan: Scored[Any]) -> str:
    """The sentence that follows `cost_change`, on the simple rules. It begins with a space."""

    def change(cost: float | None) -> str:
        if cost is None:
            return "be unstable"
        share = cost / plan.base_cost - 1
        return f"{'fall' if share <= 0 else 'rise'} by {percent(abs(share))}"

    changes = [f"{change(cost)} with the {RULES[name]}" for name, cost in plan.rule_costs.items()]
    if not changes:
        return ""
    limited = plan.problem.code is not None and plan.problem.code.limits
    caveat = ", but a spread need not meet the grid code" if limited else ""
    return f" It would {', and '.join(changes)}{caveat}."


def advice(plan: Scored[Any]) -> str:
    """The first sentence of a plan of devices: what to build, and whether that meets the code."""
    problem, buses = plan.problem, list(dict.fromkeys(plan.sites))
    limited = bool(problem.code and problem.code.limits)
    meets = limited and passes(plan.compliance, getattr(plan, "verification", None))
    if not buses:
        nothing = "The grid code is met already, so build nothing." if meets else "Build nothing."
        return no_room(problem._placement) or nothing
    where = f"bus {buses[0]}" if len(buses) == 1 else counted(len(buses), "bus")
    text = f"Build {quantity(plan.added.sum())} MVA at {where}"
    if size := problem.device_size:
        text += f", as {counted(round(plan.added.sum() / size), 'device')} of {size:,g} MVA"
    if (problem._decision.price != 1).any():
        text += f", for a price of {quantity(plan.price)}"
    if not limited:
        return f"{text}."
    return f"{text}. {'That meets' if meets else 'That does not meet'} the grid code."


def passes(compliance: Any, verification: Any = None) -> bool:
    """Whether every event passes. Nonlinear runs, where there are some, have the last word."""
    return bool((verification or compliance).passes)


def verdict(compliance: Compliance, verification: Any = None) -> str:
    """The first sentence of a check: whether the code is met, and if not, which limits fail."""
    runs = verification.events if verification else ()
    outcomes = [run.outcome for run in runs] or compliance.outcomes
    failed = sum(not each.passes for each in runs or outcomes)
    whole = counted(len(outcomes), "nonlinear run" if runs else "event")
    where = f" in {f'{failed:,} of' if failed else 'all'} {whole}"
    if len(outcomes) == 1:
        where = " in the nonlinear run" if runs else ""
    if not failed:
        if compliance.code.limits:
            return f"The grid code is met{where}."
        return f"The grid stays stable{where}. No limit was given to hold it to."
    whole_runs = [run.outcome for run in runs if not run.run.failure] if runs else outcomes
    stable = [o for o in whole_runs if o.growing is None]
    broken = [NOUNS[name] for name in NOUNS if any(name in o.broken for o in stable)]
    causes = [f"the limit on the {' and the '.join(broken)} is broken"] * bool(broken)
    if any(growing(o.case.modes) is not None for o in outcomes):
        causes.append("the grid is unstable before any event")
    elif unstable := [o for o in outcomes if o.growing is not None]:
        causes.append(
            f"the grid is unstable after the {listing(map(compliance._where, unstable), 3)}"
        )
    ended = [o for o in [run.outcome for run in runs] or outcomes if o.metrics.failure]
    causes += ["the simulation ends early"] * any(o.growing is None for o in ended)
    what = "The grid code is not met" if compliance.code.limits else "The check fails"
    return f"{what}{where}: {', and '.join(causes)}."


def outcome_word(outcome: Outcome) -> str:
    """One event's verdict, for a table."""
    if outcome.growing is not None:
        return "unstable"
    if outcome.metrics.failure:
        return outcome.metrics.failure.kind
    if outcome.broken:
        return "breaks " + ", ".join(NOUNS[name] for name in outcome.broken)
    return "passes" if outcome.code.limits else ""


def level(limit: str, value: float) -> str:
    """A nadir, a RoCoF or a damping ratio, without its unit."""
    return LIMITS[limit].level(value)


def measured(outcome: Outcome, limit: str, at: str | None = None) -> str:
    """One event's figure, at the code's place unless told. An unstable grid has no frequency's."""
    if limit != "damping" and outcome.growing is not None:
        return "-"
    return level(
        limit, getattr(outcome.metrics.extremes[limit], at) if at else outcome.figure(limit)
    )


def worst_event(after: Compliance, before: Compliance | None = None) -> str:
    """The worst event's figures and their limits, and what they were with nothing added."""
    worst, limits, parts = after.worst, after.code.limits, []
    if worst.growing is not None:
        return f"After {which_event(after)}, the grid is unstable."
    was = None
    if before is not None and before is not after:
        was = before.outcomes[after.outcomes.index(worst)]
        was = was if was.growing is None else None
    for name, noun in NOUNS.items():
        now = f"{level(name, worst.figure(name))} {UNITS[name]}".strip()
        change = (
            f"is {now}" if was is None else f"goes from {level(name, was.figure(name))} to {now}"
        )
        held = f" (limit {limit_text(name, limits[name])})" if name in limits else ""
        parts.append(f"the {'least ' * (name == 'damping')}{noun} {change}{held}")
    damping = f"{parts[2][0].upper()}{parts[2][1:]}"
    return f"After {which_event(after)}, {parts[0]} and {parts[1]}. {damping}."


def which_event(compliance: Compliance) -> str:
    """The worst event, or the only one, with its size."""
    worst = compliance.worst
    event, lost = compliance._where(worst), worst.metrics.lost_mw
    size = f" ({quantity(lost)} MW)" if isinstance(worst.metrics.event, Trip) else ""
    return f"the {'worst event, the ' * (len(compliance.outcomes) > 1)}{event}{size}"


def verified(verification: Any) -> str:
    """Whether nonlinear runs stand behind the figures."""
    if verification is None:
        return "Not verified: these are linear figures."
    runs = counted(len(verification.events), "nonlinear run")
    if verification.passes:
        return f"Verified in ANDES, by {runs}."
    return f"It fails in ANDES, in {sum(not e.passes for e in verification.events):,} of {runs}."


def gap_share(gap: float) -> str:
    """A proved gap in per cent, rounded up to two digits so that the claim stays true."""
    exact = Decimal(f"{max(gap, 1e-8) * 100:.10g}")
    digit = Decimal(1).scaleb(exact.adjusted() - 1)
    return f"{exact.quantize(digit, ROUND_CEILING).normalize():f}%"


def proof(solution: Answer[Any]) -> str | None:
    """What is proved of the answer, in a sentence; None where nothing is."""
    if solution.status == "optimal":
        return "It is proved that no allocation is better."
    if solution.gap is None or solution.gap >= 1 or solution.objective <= 0:
        return None
    return f"It is proved that no allocation can be more than {gap_share(solution.gap)} better."


def lot(problem: Statement) -> tuple[float, str]:
    """The amount that values and prices are quoted for, in the model's units and in words.

    It is 100 MVA or 1,000 MW·s, or a smaller power of ten on a grid for which that is a lot.
    """
    decision = problem._decision
    size = min(_tenth(problem._whole * decision.unit_scale), 100 if problem.devices else 1000)
    unit = decision.unit.removesuffix("s") if size == 1 and " " in decision.unit else decision.unit
    return size / decision.unit_scale, f"{size:,g} {unit}"


def _tenth(whole: float) -> float:
    return float(10.0 ** math.floor(math.log10(whole / 10) + 1e-9))


def worth(scored: Scored[Any], when: str = "after") -> Array:
    """The share of the cost that one more `lot` saves at each entry, "before" or "after"."""
    cost = scored.cost if when == "after" else scored.base_cost
    values: Array = getattr(scored, f"value_{when}")
    return values * lot(scored.problem)[0] / (cost or 1.0)


def price_text(problem: Statement, price: float) -> str:
    """A price: in the unit of what is placed, unless the user has priced that."""
    decision = problem._decision
    unit = f" {decision.unit}" if (decision.price == 1).all() else ""
    return f"{quantity(price * decision.unit_scale)}{unit}"


def margin(solution: Answer[Any]) -> str:
    """What was spent beyond the least price, if anything was."""
    if not (least := solution.least_price) or solution.price <= least * (1 + 1e-6):
        return ""
    price, more = price_text(solution.problem, least), percent(solution.price / least - 1)
    return f"{price} just meets the code. {more} more (--margin) went to a lower cost."


class Price(NamedTuple):
    """Easing `limit` by `step` lowers the objective by `share` of it, which `saves` words."""

    limit: str
    step: str
    share: float
    saves: str


def objective_noun(solution: Answer[Any]) -> str:
    """What was minimised, and so what a shadow price lowers."""
    if solution.least_price is not None:
        return "price"
    return "cost and penalty" if solution.problem.sparsity else "cost"


def prices(solution: Answer[Any]) -> list[Price]:
    """The limits that bind: the code's, then budgets, then the rest, each kind by its worth."""
    problem, found = solution.problem, []
    whole = abs(solution.least_price or solution.objective)
    quotas = {quota.name for quota in problem._placement.limits.quotas}
    limits = dict(problem.code.limits) if problem.code else {}
    rates = dict(solution.prices)
    if problem.rocof is not None:
        limits["rocof"] = problem.rocof.limit
        rates["rocof"] = solution.rocof_price or 0.0
    for name in sorted(rates, key=lambda k: (k not in limits, k not in quotas, -rates[k])):
        (step, words), size = lot(problem), max(solution.amounts.sum(), lot(problem)[0])
        if name in limits:
            size, step = limits[name], _tenth(limits[name])
            words = f"{step:g} {UNITS[name]}" if UNITS[name] else f"{100 * step:g} points"
        # A price whose whole limit is worth less than the solver's accuracy is its rounding.
        if whole and rates[name] * size > 1e-7 * whole:
            saves = percent(share := rates[name] * step / whole)
            if solution.least_price is not None:
                saves += f" ({price_text(problem, rates[name] * step)})"
            found.append(Price(NOUNS.get(name, name), words, share, saves))
    return found
