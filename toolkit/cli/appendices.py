"""What each command's help lists after its options: its JSON keys, CSV columns and exit codes."""

Appendix = dict[str, dict[str, str]]

_KEYS = "JSON keys (null where one does not apply)"

_EVENTS = {
    "events": "For each case and event, in the order given: grid, event, lost_mw, nadir (Hz), "
    "rocof (Hz/s), damping (a ratio), passes, broken (the limits), flags (why the figures are in "
    "doubt), centre_nadir, centre_rocof, site_nadir, site_nadir_bus, site_rocof, site_rocof_bus, "
    "lowest_voltage (per unit), lowest_voltage_bus, beyond_headroom_mw, islands, lost_load_mw, "
    "sheds_load (whether the files' first threshold is reached) and failure (why the grid does not "
    "survive). Any further limit that is given, such as settling, has its keys as nadir has.",
    "events_before": "The same with nothing added.",
    "passes": "Whether every event is survived within the limits; with --verify, in ANDES too.",
    "verified, nonlinear": "With --verify, whether every run passes, and the runs: as in events, "
    "with our own figures as linear_nadir, linear_rocof and linear_damping.",
}
_COSTS = {
    "cost, base_cost": "The squared H2 norm, with the allocation and with nothing added.",
    "model, unit, unit_scale": "The model; the unit of amounts (MW·s, MVA or model units); and how "
    "many of those make one of the Python interface's.",
    "machine_inertia": "That of each site before anything is added, in the model's units.",
    "variants": "With a limit, the critical events under each other assumption: assumption, holds, "
    "events_run, and the worst of them as in events.",
    "rules": "The cost of each simple rule that is within the limits.",
    "crosscheck": "The check on the most faithful model: model, summary, warnings, too_large, and "
    "the scores own and other, each with model, before, after, damping_before, damping_after and "
    "rules.",
    "classical": "From the swing model's lossless network, the cost on the classical one: before, "
    "after, carries_over and summary.",
    "bus_disturbances": "Each bus that is disturbed at the bus itself, with its disturbance.",
    "problem, assumptions, warnings": "In words, for people.",
}
_SEARCH = {
    "status, message": "optimal (proved), locally_optimal or stopped, and why.",
    "objective": "What was minimised: the cost with any penalty, or the price.",
    "alternatives": "For a least price, that of an even spread, of a single bus (with that bus, "
    "and how many were tried) and if tuned; partial says that only critical events were run.",
    "lower_bound, gap": "A proved bound on the objective, and the share by which it lies below.",
    "continuous_cost": "With whole devices, the cost of the best allocation in any amounts.",
    "prices, budget_price, rocof_price": "Shadow prices: the fall in the objective per unit by "
    "which each limit is eased; that of the budget; and that of --rocof-limit, per Hz/s.",
    "residual, violation": "The first-order residual, and the largest relative excess over a "
    "limit.",
    "solver, seed, starts, starts_at_best, iterations, evaluations": "The search.",
    "build_time, solve_time, check_time": "In seconds.",
}
_SITES = (
    "For each site: label (its bus), name, existing, added, inertia (the total), limit (the one "
    "that binds), value_before and value_after (the fall in cost per unit more), disturbance, and "
    "with those limits devices, rocof_hz_per_s, damping and added_damping."
)


def _appendix(
    keys: dict[str, str], answered: str, unmet: str | None = None, **rows: str
) -> Appendix:
    """`rows` says what a row of the CSV stands for, and names its columns."""
    codes = {
        "0": answered,
        "1": "Out of memory, or a fault in gridinertia or in a solver of your own.",
        "2": "Bad input. The message names the option, file, line or bus, and the fix.",
        **({"3": unmet} if unmet else {}),
        "130": "Ctrl-C, with no answer to keep.",
    }
    version = {"format_version": "1. Later releases may add keys."}
    table = {"CSV columns": {f"each {row}": text for row, text in rows.items()}} if rows else {}
    return {_KEYS: keys | version, **table, "Exit codes": codes}


_ANSWERED = "There is an answer. Its status is 'stopped' after --time-limit or Ctrl-C."
_INFEASIBLE = "No allocation meets the limits. The message says which fall short, and by how much."
_WRITTEN = "It ran to its end."

PLAN = _appendix(
    {
        "devices": "What to build, the largest first: bus, name, kind, technology, mva, its "
        "parameters (such as h, damping, reactance and current_limit), price, peak_mw, loading "
        "(that over the rating), mwh (within 30 s), hold_mwh (for --hold), limit (the one that "
        "binds), value_before and value_after (the fall in cost per MVA more), and with "
        "--device-size the number of devices.",
        "candidates": "The same for every candidate, built or not.",
        "price, least_price": "Of the plan; with a limit and no --mva, the least that meets it.",
        **_EVENTS,
        **_COSTS,
        **_SEARCH,
    },
    _ANSWERED,
    "No plan was found that meets the limits, an event has no cure, or --verify fails. The "
    "message says which limit fails in which event.",
    candidate="bus, name, kind, technology, MVA, its parameters, price, limit, value before, value "
    "after, peak, energy, peak over rating and energy to hold.",
)
CHECK = _appendix(
    {
        **_EVENTS,
        "limits, at, model": "The grid code, whose frequency it limits, and the model.",
        "duties": "For each bus that the plan adds to: entry, bus, peak_mw, loading (over the "
        "rating), peak_event, mwh, energy_event, hold_mwh and limited (whether its own limit "
        "acted).",
        "governors": "On a linear model, in the worst event, each one's bus, id, mw (its "
        "pick-up) and headroom_mw.",
        "assumptions, warnings": "In words, for people.",
    },
    "Every event is stable and within the limits.",
    "A limit is broken, an event is not survived, or --verify fails. The answer is still "
    "printed and written.",
    event="The keys of events; with --verify, those of nonlinear. Then each figure again, "
    "with its unit in the heading.",
)
_SHOWN = {
    "price": "The amount added.",
    "events, events_before, passes": "For a --step with no limit, as from check.",
}
SOLVE = _appendix(
    {
        "sites": _SITES,
        **_COSTS,
        **_SEARCH,
        **_SHOWN,
        "least_price, verified, nonlinear": "Empty; see plan.",
    },
    _ANSWERED,
    _INFEASIBLE,
    site="bus, name, existing, added, inertia, limit, value before and value after.",
)
EVALUATE = _appendix(
    {
        "status, violations": "feasible or infeasible, and a sentence for each broken limit.",
        "sites": f"{_SITES} A file of devices gives devices and candidates instead, as from plan.",
        **_COSTS,
        "objective": "The cost with any penalty.",
        **_SHOWN,
        "solver, lower_bound, verified, nonlinear": "Empty.",
    },
    "The allocation was scored, whether or not it breaks a limit.",
    "The limits contradict each other, so that no allocation could meet them.",
    site="As from solve, or for devices from plan, but without limit.",
)
INSPECT = _appendix(
    {
        "name, model, network, base_mva, frequency_hz": "The grid.",
        "inertia, unit": "The total, and its unit.",
        "totals": "What was read and modelled.",
        "skipped": "For each record that was left out: where, record and reason.",
        "sites": "For each: label, name, area, inertia, damping (model units) and rating_mva.",
        "units": "For each generator that --trip can name: bus, id, mw and machine (false for a "
        "converter).",
        "loads": "For each bus with load: bus, name and mw.",
        "stable, decay_rate_per_s": "Of the mode that lasts longest.",
        "modes, least_damped_mode": "For each: frequency_hz, damping_ratio and leading_bus.",
        "assumptions, warnings": "In words, for people.",
    },
    "The grid was read, whether or not it is stable.",
    site="bus, name, area, inertia, damping and rating.",
)
SWEEP = _appendix(
    {
        "parameter": "budget, sparsity, max_sites or retire.",
        "points": "For each: value (a budget is a total), cost, objective, price, status, sites "
        "(the buses that get anything), added (in the order of labels) and events (as from check).",
        "unmet, first_failure": "With --retire, the per cent for which no plan was found; and the "
        "value and the inertia at which the grid first fails with nothing added.",
        "labels, unit, model": "The sites or candidates, the unit of amounts, and the model.",
        "base_cost": "With nothing added.",
        "unrestricted_cost, sites_for_90_percent": "For a sweep of sites, the cost with any "
        "number of them, and the fewest that get 90% of that gain.",
        "assumptions, warnings": "In words, for people.",
    },
    "There is a curve. A point's status is 'stopped' after --time-limit or Ctrl-C.",
    _INFEASIBLE,
    point="The swept value, cost, objective, added, sites, nadir and RoCoF (with an event), price "
    "and passes (with a limit), inertia (with --retire), share of the gain (in a sweep of sites), "
    "status and buses.",
)
REPRODUCE = _appendix(
    {"folder": "Where it wrote.", "tables": "The rows of each printed table, by title."}, _WRITTEN
)
KERNEL = _appendix(
    {"rows": "One for each grid and back end.", "cpu, versions": "Where it ran."}, _WRITTEN
)
SOLVERS = _appendix(
    {
        "rows": "One for each problem and solver.",
        "summary": "One row for each solver.",
        "folder, environments": "Where it wrote, and where it ran.",
    },
    "It ran to its end, whatever the solvers did.",
    "The limits of a CASE contradict each other.",
)
