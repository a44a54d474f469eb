"""Words that the command line, the plots and the report share."""

import math
from decimal import ROUND_CEILING, Decimal
from typing import Any, NamedTuple

from ..cases.files.text import counted
from ..models.basics.checks import Array
from ..models.basics.errors import listing
from ..models.gridcode.code import Code
from ..models.gridcode.damping import growing
from ..models.gridcode.events import Trip
from ..models.gridcode.limits import LIMITS
from ..models.gridcode.limits.limit import Limit
from ..models.gridcode.outcome import Outcome
from ..models.limits.region import FEASIBLE
from ..models.placement import Placement
from .results.evaluation import Evaluation
from .results.solution import Solution
from .statement.compliance import Compliance
from .statement.data import ProblemData
from .studies.comparison import RULES

COST = (
    "The cost is the squared H2 norm: how far and how long the grid swings after a disturbance. "
    "Lower is better."
)
STATUSES = {"optimal": "proved optimal", "locally_optimal": "local optimum", "stopped": "stopped"}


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


def rivals(plan: Evaluation[Any]) -> str:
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


def advice(plan: Evaluation[Any]) -> str:
    """The first sentence of a plan of devices: what to build, and whether that meets the code."""
    problem, buses = plan.problem, list(dict.fromkeys(plan.sites))
    limited = bool(problem.code and problem.code.limits)
    meets = limited and plan.compliance is not None and plan.compliance.passes
    if not buses:
        nothing = "The grid code is met already, so build nothing." if meets else "Build nothing."
        return no_room(problem.placement) or nothing
    where = f"bus {buses[0]}" if len(buses) == 1 else counted(len(buses), "bus")
    text = f"Build {quantity(plan.added.sum())} MVA at {where}"
    if size := problem.device_size:
        text += f", as {counted(round(plan.added.sum() / size), 'device')} of {size:,g} MVA"
    if problem.decision.priced:
        text += f", for a price of {quantity(plan.price)}"
    if not limited:
        return f"{text}."
    return f"{text}. {'That meets' if meets else 'That does not meet'} the grid code."


def verdict(compliance: Compliance) -> str:
    """The first sentence of a check: whether the code is met, and if not, which limits fail."""
    table, code = compliance.decisive, compliance.code
    runs, outcomes = table is not compliance, table.outcomes
    failed = sum(not outcome.passes for outcome in outcomes)
    whole = counted(len(outcomes), "nonlinear run" if runs else "event")
    where = f" in {f'{failed:,} of' if failed else 'all'} {whole}"
    if len(outcomes) == 1:
        where = " in the nonlinear run" if runs else ""
    if not failed:
        if code.limits:
            return f"The grid code is met{where}."
        return f"The grid stays stable{where}. No limit was given to hold it to."
    stable = [outcome for outcome in outcomes if outcome.survives]
    broken = [k.noun for k in code.bounds if any(k.name in o.broken for o in stable)]
    causes = [f"the limit on the {' and the '.join(broken)} is broken"] * bool(broken)
    if any(growing(o.case.modes) is not None for o in outcomes):
        causes.append("the grid is unstable before any event")
    elif unstable := [o for o in outcomes if o.growing is not None]:
        causes.append(f"the grid is unstable after the {listing(map(table.where, unstable), 3)}")
    if any(o.metrics.failure and o.growing is None for o in outcomes):
        causes.append("the simulation ends early")
    what = "The grid code is not met" if code.limits else "The check fails"
    return f"{what}{where}: {', and '.join(causes)}."


def outcome_word(outcome: Outcome) -> str:
    """One event's verdict, for a table."""
    if outcome.growing is not None:
        return "unstable"
    if outcome.metrics.failure:
        return outcome.metrics.failure.kind
    if outcome.broken:
        return "breaks " + ", ".join(outcome.code.limit(name).noun for name in outcome.broken)
    return "passes" if outcome.code.limits else ""


def definitions(code: Code) -> str:
    """What each figure in a table of events means."""
    return " ".join(limit.definition for limit in code.reported)


def measured(outcome: Outcome, limit: Limit, at: str | None = None) -> str:
    """One event's figure, at the code's place unless told. An unstable grid has no frequency's."""
    if limit.per_event and outcome.growing is not None:
        return "-"
    return limit.level(outcome.figure(limit.name, at))


def worst_event(after: Compliance) -> str:
    """The worst event's figures and their limits, and what they were with nothing added."""
    worst, bounds = after.worst, after.code.bounds
    if worst.growing is not None:
        return f"After {which_event(after)}, the grid is unstable."
    was = after.before and after.beside(worst, after.before)

    def clause(limit: Limit) -> str:
        now = f"{measured(worst, limit)} {limit.unit}".strip()
        change = f"goes from {measured(was, limit)} to" if was and was.survives else "is"
        held = f" (limit {limit.text(bounds[limit])})" if limit in bounds else ""
        return f"{'least ' * (limit.sign < 0)}{limit.noun} {change} {now}{held}"

    in_event = " and the ".join(clause(k) for k in after.code.reported if k.per_event)
    of_grid = "".join(f" The {clause(k)}." for k in after.code.reported if not k.per_event)
    return f"After {which_event(after)}, the {in_event}.{of_grid}"


def which_event(compliance: Compliance) -> str:
    """The worst event, or the only one, with its size."""
    worst = compliance.worst
    event, lost = compliance.where(worst), worst.metrics.lost_mw
    size = f" ({quantity(lost)} MW)" if isinstance(worst.metrics.event, Trip) else ""
    return f"the {'worst event, the ' * (len(compliance.outcomes) > 1)}{event}{size}"


def verified(compliance: Compliance) -> str:
    """Whether runs in ANDES stand behind the figures."""
    if (runs := compliance.verification) is None:
        return "Not verified: these are linear figures."
    whole = counted(len(runs.outcomes), "nonlinear run")
    if runs.passes:
        return f"Verified in ANDES, by {whole}."
    return f"It fails in ANDES, in {sum(not o.passes for o in runs.outcomes):,} of {whole}."


def gap_share(gap: float) -> str:
    """A proved gap in per cent, rounded up to two digits so that the claim stays true."""
    exact = Decimal(f"{max(gap, 1e-8) * 100:.10g}")
    digit = Decimal(1).scaleb(exact.adjusted() - 1)
    return f"{exact.quantize(digit, ROUND_CEILING).normalize():f}%"


def proof(solution: Solution[Any]) -> str | None:
    """What is proved of the answer, in a sentence; None where nothing is."""
    if solution.status == "optimal":
        return "It is proved that no allocation is better."
    if solution.gap is None or solution.gap >= 1 or solution.objective <= 0:
        return None
    return f"It is proved that no allocation can be more than {gap_share(solution.gap)} better."


def lot(problem: ProblemData) -> tuple[float, str]:
    """The amount that values and prices are quoted for, in the model's units and in words.

    It is 100 MVA or 1,000 MW·s, or a smaller power of ten on a grid for which that is a lot.
    """
    decision = problem.decision
    size = min(_tenth(decision.whole * decision.unit_scale), decision.lot)
    unit = decision.unit.removesuffix("s") if size == 1 and " " in decision.unit else decision.unit
    return size / decision.unit_scale, f"{size:,g} {unit}"


def _tenth(whole: float) -> float:
    return float(10.0 ** math.floor(math.log10(whole / 10) + 1e-9))


def worth(evaluated: Evaluation[Any], when: str = "after") -> Array:
    """The share of the cost that one more `lot` saves at each entry, "before" or "after"."""
    cost = evaluated.cost if when == "after" else evaluated.base_cost
    values: Array = getattr(evaluated, f"value_{when}")
    return values * lot(evaluated.problem)[0] / (cost or 1.0)


def price_text(problem: ProblemData, price: float) -> str:
    """A price: in the unit of what is placed, unless the user has priced that."""
    decision = problem.decision
    unit = f" {decision.unit}" if not decision.priced else ""
    return f"{quantity(price * decision.unit_scale)}{unit}"


def margin(solution: Solution[Any]) -> str:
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


def objective_noun(solution: Solution[Any]) -> str:
    """What was minimised, and so what a shadow price lowers."""
    if solution.least_price is not None:
        return "price"
    return "cost and penalty" if solution.problem.sparsity else "cost"


def prices(solution: Solution[Any]) -> list[Price]:
    """The limits that bind: the code's, then budgets, then the rest, each kind by its worth."""
    problem, found = solution.problem, []
    whole = abs(solution.least_price or solution.objective)
    quotas = {quota.name for quota in problem.placement.limits.quotas}
    limits = dict(problem.code.limits) if problem.code else {}
    rates = dict(solution.prices)
    if problem.rocof is not None:
        limits["rocof"] = problem.rocof.limit
        rates["rocof"] = solution.rocof_price or 0.0
    for name in sorted(rates, key=lambda k: (k not in limits, k not in quotas, -rates[k])):
        (step, words), size = lot(problem), max(solution.amounts.sum(), lot(problem)[0])
        if name in limits:
            size, step = limits[name], _tenth(limits[name])
            unit = LIMITS[name].unit
            words = f"{step:g} {unit}" if unit else f"{100 * step:g} points"
        # A price whose whole limit is worth less than the solver's accuracy is its rounding.
        if whole and rates[name] * size > 1e-7 * whole:
            saves = percent(share := rates[name] * step / whole)
            if solution.least_price is not None:
                saves += f" ({price_text(problem, rates[name] * step)})"
            found.append(Price(LIMITS[name].noun if name in limits else name, words, share, saves))
    return found
