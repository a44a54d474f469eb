"""`gridinertia inspect`: what was read, what was left out and why, and how the grid swings."""

from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from ....cases.files.text import counted
from ....cases.gridfile import save
from ....models.basics.errors import InputError
from ....models.grid import Grid
from ....models.inventory import Inventory
from ...formatting import figure, quantity
from ...results import export
from ...results.tables import as_rows
from ...studies.dynamics import Spectrum, spectrum
from ..given import Options
from ..output import allocation
from ..output.allocation import SMALL
from ..output.files import Result, check_outputs, deliver, headed, write_result
from ..output.page import Page
from ..output.progress import working
from ..reading.grids import read_grid

# Of a long list, this many entries are shown unless --all is given.
_RECORDS, _SITES = 5, 10


def run(given: Options) -> None:
    """Read, print, and write the files."""
    check_outputs(given, (".json", ".csv", *export.PICTURES))
    with working(f"Reading {given.case}") as status:
        grid = read_grid(given, status.notes)
        status.stage("Finding the modes")
        modes = spectrum(grid)
        result = _account(grid, modes, given.modes)
        status.warnings += result["warnings"]
    page = partial(_page, grid, result, given.all)
    deliver(given, result, page, partial(_save, grid, modes, result))


def _account(grid: Grid, modes: Spectrum, count: int) -> Result:
    inventory, n = grid.inventory or Inventory(), len(grid)
    sites = {
        "label": grid.labels,
        "name": grid.names,
        "area": grid.areas or [None] * n,
        "inertia": (grid.inertia * grid.unit_scale).tolist(),
        "damping": grid.damping.tolist(),
        "rating_mva": [None] * n if grid.ratings is None else grid.ratings.tolist(),
    }
    columns = zip(modes.frequency, modes.damping_ratio, modes.leading_sites, strict=True)
    swings = [
        {"frequency_hz": float(hz), "damping_ratio": float(ratio), "leading_bus": bus}
        for hz, ratio, bus in columns
        if hz > 0
    ]
    return {
        "name": grid.name,
        "model": grid.model,
        "network": grid.network,
        "unit": grid.unit,
        "base_mva": grid.base_mva,
        "frequency_hz": grid.frequency,
        "inertia": float(grid.inertia.sum() * grid.unit_scale),
        "totals": dict(inventory.totals),
        "skipped": [asdict(record) for record in inventory.skipped],
        "sites": as_rows(sites),
        "units": _units(grid),
        "loads": _loads(grid),
        "stable": modes.stable,
        "decay_rate_per_s": -modes.asymptote,
        "modes": swings[:count],
        "least_damped_mode": min(swings, key=lambda mode: mode["damping_ratio"], default=None),
        "assumptions": list(dict.fromkeys([*grid.assumptions, *grid.system.notes])),
        "warnings": [*grid.warnings, *([] if modes.stable else [_unstable(grid, modes)])],
    }


def _unstable(grid: Grid, modes: Spectrum) -> str:
    fix = {
        "swing": "Check the damping, or use the lossless network model.",
        "governors": "Check the data of the machines that swing most in it, or raise --damper.",
    }.get(grid.model, "Check the data of the machines that swing most in it.")
    return (
        f"The grid is unstable: a mode grows at {modes.asymptote:.3g} per second, so it has no "
        f"finite cost. {fix}"
    )


def _units(grid: Grid) -> list[Result]:
    """What can be tripped: nothing, on a grid whose network gives no bus voltages."""
    with suppress(InputError):
        system = grid.bus_system
        return [
            {"bus": u.bus, "id": u.id, "mw": u.output * system.base_mva, "machine": bool(u.machine)}
            for u in system.generators
        ]
    return []


def _loads(grid: Grid) -> list[Result]:
    if grid.buses is None or grid.base_mva is None:
        return []
    return [
        {"bus": bus, "name": grid.buses.details[bus].name, "mw": load * grid.base_mva}
        for bus, load in grid.buses.loads.items()
    ]


def _page(grid: Grid, result: Result, everything: bool) -> Page:
    page = Page()
    (total,) = allocation.shown(grid, [result["inertia"]])
    model = f"{grid.network} network" if grid.model == "swing" else grid.model
    page.heading(
        f"{grid.name or 'The grid'} has {counted(len(grid), 'site')} with {total} {grid.unit} of "
        f"inertia. On the {model} model it is {'stable' if result['stable'] else 'unstable'}."
    )
    base = "It has no power base, so amounts are in the model's units."
    if grid.physical:
        base = f"The system base is {grid.base_mva:g} MVA, at {grid.frequency:g} Hz."
    page.say(f"A site is a bus with inertia, where more can be added. {base}")
    if totals := result["totals"]:
        page.heading("Read and modelled")
        figures = [f"{value:,.1f}".removesuffix(".0") for value in totals.values()]
        page.table({"what": list(totals), "total": figures}, words=["what"])
        _skipped(page, result["skipped"], everything)
    page.bullets("Assumptions", result["assumptions"])
    _sites(page, grid, result["sites"], everything)
    _areas(page, grid, result["sites"])
    units = [
        {
            "unit": f"{u['bus']}:{u['id']}",
            "kind": "" if u["machine"] else "converter",
            "mw": u["mw"],
        }
        for u in result["units"]
    ]
    _largest(page, units, "unit", "--trip and --retire", everything)
    _largest(page, result["loads"], "load", "--candidates and --step", everything)
    _modes(page, result)
    return page


def _skipped(page: Page, skipped: list[Result], everything: bool) -> None:
    page.heading(f"Left out of the model: {counted(len(skipped), 'record')}")
    by_reason: dict[str, list[Result]] = {}
    for record in skipped:
        by_reason.setdefault(record["reason"], []).append(record)
    for reason, records in by_reason.items():
        listed = records if everything or len(records) <= 2 * _RECORDS else records[:_RECORDS]
        page.say(f"{counted(len(records), 'record')}: {reason}")
        page.lines(f"  {record['where']}  {record['record']}" for record in listed)
        if len(listed) < len(records):
            page.say(f"  and {len(records) - len(listed):,} more; --all lists them")


def _sites(page: Page, grid: Grid, sites: list[Result], everything: bool) -> None:
    if len(sites) > SMALL and not everything:
        sites = sorted(sites, key=lambda site: -site["inertia"])[:_SITES]
        page.heading(f"The {_SITES} largest sites (--all lists every one)")
    else:
        page.heading("Sites")
    page.table(
        {
            "bus": [site["label"] for site in sites],
            "name": [site["name"] for site in sites],
            "area": ["" if site["area"] is None else site["area"] for site in sites],
            f"inertia\n{grid.unit}": allocation.shown(grid, [site["inertia"] for site in sites]),
            "rating\nMVA": [f"{s['rating_mva']:,.1f}" if s["rating_mva"] else "" for s in sites],
            "damping\nmodel units": [figure(site["damping"], 4) for site in sites],
        },
        words=("bus", "name", "area"),
    )


def _areas(page: Page, grid: Grid, sites: list[Result]) -> None:
    areas: dict[Any, list[float]] = {}
    for site in sorted(sites, key=lambda site: (len(str(site["area"])), str(site["area"]))):
        areas.setdefault(site["area"], []).append(site["inertia"])
    if len(areas) > 1:
        page.heading("Areas")
        columns = {
            "area": list(areas),
            "sites": [len(members) for members in areas.values()],
            f"inertia ({grid.unit})": allocation.shown(grid, map(sum, areas.values())),
        }
        page.table(columns, words=["area"])


def _largest(page: Page, rows: list[Result], noun: str, flags: str, everything: bool) -> None:
    """Rows of words and of their "mw", the most first."""
    if not rows:
        return
    listed = sorted(rows, key=lambda row: -row["mw"])[: None if everything else _RECORDS]
    total = f"{counted(len(rows), noun)} with {quantity(sum(row['mw'] for row in rows))} MW"
    page.heading(f"{'The largest of ' * (len(listed) < len(rows))}{total}, for {flags}")
    words = {key: [row[key] for row in listed] for key in listed[0] if key != "mw"}
    page.table(words | {"MW": [quantity(row["mw"]) for row in listed]}, words=words)


def _modes(page: Page, result: Result) -> None:
    modes, least = result["modes"], result["least_damped_mode"]
    page.heading("The slowest modes of oscillation")
    page.table(
        {
            "frequency (Hz)": [f"{mode['frequency_hz']:.4f}" for mode in modes],
            "damping ratio": [f"{mode['damping_ratio']:.2%}" for mode in modes],
            "swings most at bus": [mode["leading_bus"] for mode in modes],
        }
    )
    if least is None:
        page.say("No mode oscillates.")
    else:
        page.say(
            f"The least damped of all is at {least['frequency_hz']:.4f} Hz and swings most at bus "
            f"{least['leading_bus']}. Its damping ratio is {least['damping_ratio']:.2%}."
        )


def _save(grid: Grid, modes: Spectrum, result: Result, path: str) -> None:
    kind = Path(path).suffix.lower()
    if kind == ".json":
        save(grid, path)
    elif kind == ".csv":
        headings = {
            "label": "bus",
            "name": "name",
            "area": "area",
            "inertia": f"inertia ({grid.unit})",
            "damping": "damping (model units)",
            "rating_mva": "rating (MVA)",
        }
        write_result(path, result, headed(result["sites"], headings))
    else:
        export.save(modes, path)
