"""Words that the command line, the plots and the report share."""

import math
from decimal import ROUND_CEILING, Decimal
from typing import Any, NamedTuple

from ..cases.files.text import counted
from ..models.basics.checks import Array
from ..models.basics.errors import listing
from ..models.gridcode.code import Code
from ..models.gridcode.damping import growing
from ..models.gridcode.events import Rest, Trip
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
from .studies.sweeps import Sweep

_LARGE = ((1e9, " billion"), (1e6, " million"), (1.0, ""))
_CAVEATS = {
    "still falling": "The frequency is still falling at 30 s.",
    "swings grow": "Swings are still growing at 30 s.",
    "load shedding": "Load would be shed.",
    "lost load": "Load is cut off.",
}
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
    if not math.isfinite(share):
        return "-"
    decimals = 1 if not 5e-6 < abs(share) < 0.00995 else 2 if abs(share) >= 0.000995 else 3
    return f"{share:{sign}z,.{decimals}%}"


def cost_note(problem: ProblemData) -> str:
    """What the figure that Python calls `cost` is."""
    if problem.callbacks and problem.callbacks.objective:
        return f"The {problem.cost_name} is that of your own callbacks. Lower is better."
    return (
        f"The {problem.cost_name} is the squared H2 norm: how far and how long the grid swings "
        "after a disturbance. Lower is better."
    )


def change(before: float | None, after: float | None) -> float:
    """A relative change, which is negative for a fall whatever the signs. NaN if there is none."""
    return (after - before) / abs(before) if before and after is not None else math.nan


def cost_change(result: Evaluation[Any]) -> str:
    """The cost before and after, in a sentence. Beside a price it is rounded like one."""
    before, after, name = result.base_cost, result.cost, result.problem.cost_name
    old, new = (figure(value, 4 if name == "H2 index" else 7) for value in (before, after))
    if before is None:
        return f"The {name} is {new}; without it the grid is unstable."
    if abs(after - before) <= 1e-9 * abs(before):
        return f"The {name} stays at {new}."
    share = f" by {percent(abs(change(before, after)))}," if before else ""
    return f"The {name} {'falls' if after < before else 'rises'}{share} from {old} to {new}."


def rivals(plan: Evaluation[Any]) -> str:
    """The sentence that follows `cost_change`, on the simple rules. It begins with a space."""

    def would(cost: float | None) -> str:
        if cost is None:
            return "be unstable"
        share = change(plan.base_cost, cost)
        return f"{'fall' if share <= 0 else 'rise'} by {percent(abs(share))}"

    changes = [f"{would(cost)} with the {RULES[name]}" for name, cost in plan.rule_costs.items()]
    if not changes or not plan.base_cost:
        return ""
    limited = plan.problem.code is not None and plan.problem.code.limits
    caveat = ", but a spread need not meet the grid code" if limited else ""
    return f" It would {', and '.join(changes)}{caveat}."


def advice(plan: Evaluation[Any], currency: str = "") -> str:
    """The first sentence of a plan of devices: what to build, and whether that meets the code."""
    problem, buses = plan.problem, list(dict.fromkeys(plan.sites))
    limited = bool(problem.code and problem.code.limits)
    meets = limited and plan.compliance is not None and plan.compliance.passes
    if not buses:
        nothing = "The grid code is met already, so build nothing." if meets else "Build nothing."
        nothing = (
            "No plan was found that meets the grid code." if limited and not meets else nothing
        )
        return no_room(problem.placement) or nothing
    where = f"bus {buses[0]}" if len(buses) == 1 else counted(len(buses), "bus")
    text = f"Build {quantity(plan.added.sum())} {problem.decision.unit} at {where}"
    if size := problem.device_size:
        text += f", as {counted(round(plan.added.sum() / size), 'device')} of {size:,g} MVA"
    if problem.decision.priced:
        text += f", for {price_text(problem, plan.price, currency)}"
    if not limited:
        return f"{text}."
    return f"{text}. {'That meets' if meets else 'That does not meet'} the grid code."


def verdict(table: Compliance) -> str:
    """The first sentence of a check: whether the code is met, and if not, which limits fail."""
    code, outcomes = table.code, table.outcomes
    failed = sum(not outcome.passes for outcome in outcomes)
    where = f" in {f'{failed:,} of' if failed else 'all'} {len(outcomes):,} events"
    where = where * (len(outcomes) > 1) + " on a linear model" * table.linear
    if not failed:
        met = f"The grid {'code is met' if code.limits else 'stays stable'}{where}"
        if table.verified is False:
            return f"{met}, but that is not verified."
        return f"{met}." + " No limit was given to hold it to." * (not code.limits)
    stable = [outcome for outcome in outcomes if outcome.survives]
    broken = [k.noun for k in code.bounds if any(k.name in o.broken for o in stable)]
    causes = [f"the limit on the {' and the '.join(broken)} is broken"] * bool(broken)
    if any(growing(o.case.modes) is not None for o in outcomes):
        causes.append("the grid is unstable before any event")
    elif unstable := [o for o in outcomes if o.growing is not None]:
        causes.append(f"the grid is unstable after the {listing(map(table.where, unstable), 3)}")
    ended = [o for o in outcomes if o.metrics.failure and o.growing is None]
    for kind in dict.fromkeys(map(outcome_word, ended)):
        events = listing((table.where(o) for o in ended if outcome_word(o) == kind), 1)
        causes.append(f"the grid does not survive the {events} ({kind})")
    causes += ["a device passes its rating"] * any(o.overloaded for o in stable)
    what = "The grid code is not met" if code.limits else "The check fails"
    return f"{what}{where}: {', and '.join(causes)}."


def basis(table: Compliance) -> str:
    """What a verdict was judged on, with each caveat that could change it."""
    grid, flags = table.grids[0], {flag for o in table.outcomes for flag in o.flags}
    said = [f"Judged by {counted(len(table.outcomes), 'nonlinear run')} on the detailed model."]
    if table.linear and isinstance(table.worst.metrics.event, Rest):
        said = [f"Judged on the linear {grid.model} model."]
    elif table.linear:
        has = grid.origin is not None and grid.origin.has_exciter
        said = [
            f"Judged on the linear {grid.model} model, with no exciters or limits, so the true "
            f"nadir may be much deeper{': use the detailed model' * has}.",
            table.relief,
        ]
    elif any(g.origin and any(use.lacking for use in g.origin.uses(g)) for g in table.grids):
        said.append("It lacks some of the DYR file's models.")
    elif not any(g.origin and g.origin.has_exciter for g in table.grids):
        said.append("The case has no exciters.")
    said += [text for flag, text in _CAVEATS.items() if flag in flags]
    return " ".join(filter(None, [*said, verified(table)]))


def outcome_word(outcome: Outcome) -> str:
    """One event's verdict, for a table."""
    if outcome.growing is not None:
        return "unstable"
    if outcome.metrics.failure:
        return outcome.metrics.failure.kind
    if outcome.broken:
        return "breaks " + ", ".join(outcome.code.limit(name).noun for name in outcome.broken)
    return "overloads" if outcome.overloaded else "passes" if outcome.code.limits else ""


def definitions(code: Code) -> str:
    """What each figure in a table of events means."""
    return " ".join(limit.definition for limit in code.reported)


def measured(outcome: Outcome, limit: Limit, at: str | None = None) -> str:
    """One event's figure, at the code's place unless told. An unstable grid has no frequency's."""
    if limit.per_event and outcome.growing is not None:
        return "-"
    value, bound = outcome.figure(limit.name, at), outcome.code.bounds.get(limit, 0.0)
    if limit.name in outcome.broken and limit.level(value) == limit.level(bound):
        return limit.beside(value, bound).split()[0]
    return limit.level(value)


def frequency(outcome: Outcome, nadir: float | None = None) -> str:
    """In Hz, the frequency that an event reaches, or that a given nadir stands for in it."""
    nadir = outcome.figure("nadir") if nadir is None and outcome.survives else nadir
    nominal = outcome.case.simulator.system.omega / (2 * math.pi)
    return "-" if nadir is None else f"{nominal + (1 if outcome.metrics.rises else -1) * nadir:.3f}"


class Standing(NamedTuple):
    """A line of the table of limits. Each figure is the worst of all events, `event` that after."""

    heading: str
    before: str
    after: str
    bound: str
    event: str
    broken: bool


def standings(after: Compliance) -> list[Standing]:
    """Each reported limit, and under the nadir the frequency itself."""
    lines = []
    for limit in after.code.reported:
        if limit.per_event and isinstance(after.worst.metrics.event, Rest):
            continue
        now, was = after.extreme(limit), after.before and after.before.extreme(limit)
        bound = after.code.bounds.get(limit)
        several = limit.per_event and len(after.outcomes) > 1
        line = Standing(
            limit.heading,
            (measured(was, limit) if was.survives or not limit.per_event else "fails")
            if was
            else "",
            measured(now, limit) if now.survives or not limit.per_event else "fails",
            "" if bound is None else limit.text(bound).split()[0],
            after.where(now) if several else "",
            bound is not None and (limit.name in now.broken or not now.survives),
        )
        lines.append(line)
        if limit.name == "nadir" and now.case.simulator.system.physical:
            levels = frequency(was) if was else "", frequency(now), frequency(now, bound)
            reached = *levels[:2], "" if bound is None else levels[2]
            lines.append(Standing("frequency at the nadir (Hz)", *reached, "", line.broken))
    return lines


def standings_title(after: Compliance) -> str:
    if isinstance(after.worst.metrics.event, Rest):
        return "With no event"
    place, count = ", at the worst site" * (after.code.at == "sites"), len(after.outcomes)
    return (
        f"The worst of {count:,} events" if count > 1 else f"After {which_event(after)}"
    ) + place


def which_event(compliance: Compliance) -> str:
    """The worst event, or the only one, with its size."""
    worst = compliance.worst
    event, lost = compliance.where(worst), worst.metrics.lost_mw
    size = f" ({quantity(lost)} MW)" if isinstance(worst.metrics.event, Trip) else ""
    return f"the {'worst event, the ' * (len(compliance.outcomes) > 1)}{event}{size}"


def verified(compliance: Compliance) -> str:
    """What ANDES made of it, if it was asked."""
    if (runs := compliance.verification) is None:
        return "ANDES could not run it." if compliance.unverified else ""
    whole, failed = counted(len(runs.outcomes), "run"), sum(not o.passes for o in runs.outcomes)
    if runs.passes:
        return f"Verified by {whole} in ANDES."
    return f"It fails {failed:,} of {whole} in ANDES." if failed else "ANDES lacks its models."


def other_ways(plan: Solution[Any], currency: str = "") -> str:
    """Whether the place matters: the price of an even spread, and of the best single bus."""
    if (found := plan.alternatives) is None:
        return ""

    def takes(price: float | None) -> str:
        if price is None:
            return "was not found to meet the code"
        if abs(share := price / (plan.least_price or plan.price) - 1) < 0.01:
            return f"takes {'at least' if found.partial else 'about'} as much"
        more = percent(share, "+")
        amount = "at least " * found.partial + price_text(plan.problem, price, currency)
        return f"takes {amount}" + f" ({more})" * (not found.partial or more[0] == "+")

    text = f"An even spread {takes(found.even)}."
    if len(set(plan.sites)) > 1:
        bus = "One bus" if found.bus is None else f"Bus {found.bus}, the best found,"
        text += f" {bus} alone {takes(found.single)}."
    return text


def rests_on(plan: Evaluation[Any]) -> str:
    """Under which other assumptions the plan holds."""
    holds, fails = ([v.name for v in plan.variants if v.holds == kept] for kept in (True, False))
    parts = [f"holds with {', or with '.join(holds)}"] * bool(holds)
    parts += [f"fails with {', or with '.join(fails)}"] * bool(fails)
    return f"It {', but '.join(parts)}." if parts else ""


def tuning(plan: Solution[Any], currency: str = "") -> str:
    """What tuning would save, if that is worth saying."""
    tuned = plan.alternatives and plan.alternatives.tuned
    if not (tuned and plan.least_price and tuned < 0.98 * plan.least_price):
        return ""
    price = price_text(plan.problem, tuned, currency)
    return f"would save about {1 - tuned / plan.least_price:.0%}, for {price}"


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
    return values[evaluated.problem.decision.shown] * lot(evaluated.problem)[0] / abs(cost or 1.0)


def money(value: float, currency: str = "") -> str:
    """A price to three digits, which is all that a model supports: €1.39 billion, 250,000 EUR."""
    value = float(f"{value:.3g}")
    size, word = next((pair for pair in _LARGE if abs(value) >= pair[0]), _LARGE[-1])
    text = quantity(value / size) + word
    return (
        currency + text
        if len(currency) == 1 and not currency.isalpha()
        else f"{text} {currency}".strip()
    )


def price_text(problem: ProblemData, price: float, currency: str = "") -> str:
    """A price: in the unit of what is placed, unless the user has priced that."""
    decision = problem.decision
    if decision.priced:
        return money(price, currency)
    return f"{quantity(price * decision.unit_scale)} {decision.unit}"


def margin(solution: Solution[Any], currency: str = "") -> str:
    """What was spent beyond the least price, if anything was."""
    if not (least := solution.least_price) or solution.price <= least * (1 + 1e-6):
        return ""
    price, more = price_text(solution.problem, least, currency), percent(solution.price / least - 1)
    return f"{price} just meets the code. {more} more (--margin) went to a lower H2 index."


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
    return solution.problem.cost_name + " and penalty" * bool(solution.problem.sparsity)


def prices(solution: Solution[Any], currency: str = "") -> list[Price]:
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
        elif name in problem.placement.unscaled:
            size, step, words = 1.0, 1.0, "1"
        # A price whose whole limit is worth less than the solver's accuracy is its rounding.
        if whole and rates[name] * size > 1e-7 * whole:
            saves = percent(share := rates[name] * step / whole)
            if solution.least_price is not None:
                saves += f" ({price_text(problem, rates[name] * step, currency)})"
            found.append(Price(LIMITS[name].noun if name in limits else name, words, share, saves))
    return found


def swept(found: Sweep, currency: str = "") -> str:
    """The first sentences on a sweep: how its ends differ, and where a future first fails."""
    axis, (first, last) = found.axis, (found.solutions[0], found.solutions[-1])
    low, high = (f"{value * axis.scale:,.6g}" for value in (found.values[0], found.values[-1]))
    name, ends = first.problem.cost_name, [figure(each.cost) for each in (first, last)]
    if found.by_price:
        name = "price of meeting the code"
        ends = [price_text(each.problem, each.price, currency) for each in (first, last)]
    unit = {"budget": f" {axis.unit}", "retire": "%"}.get(found.parameter, "")
    text = (
        f"As the {axis.title} goes from {low} to {high}{unit}, the "
        f"{name} goes from {ends[0]} to {ends[1]}."
    )
    if found.parameter != "retire" or found.interrupted:
        return text
    if (failure := found.first_failure) is None:
        return f"{text} The grid meets the code at every share, with nothing added."
    when = f"with {failure.lost:.1%} of its inertia gone" if failure.share else "as it is"
    inertia = f"{quantity(failure.inertia)} {first.problem.grid.unit}"
    unmet = listing(f"{100 * share:.3g}%" for share in found.unmet)
    return (
        f"{text} With nothing added the grid first fails {when}, at {inertia}."
        + f" No plan was found for {unmet}." * bool(unmet)
    )
