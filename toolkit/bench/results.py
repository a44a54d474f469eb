"""The benchmark's rows, its summary and its performance profiles, all derived from the records."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...models.basics.errors import unknown
from ...models.basics.files import write_atomically
from ..plots.look import COLOURS, literal, styled
from ..results.export import json_text, save_figure, write_table
from .folder import FORMAT_VERSION, Record

# A case is solved by a feasible answer this close, relatively, to the exact or best-known optimum.
TOLERANCE = 1e-5
# A feasible answer further off than this is beaten: it is another optimum, and no loose tolerance.
BEATEN = 1e-4

_COUNTS = ("starts", "iterations", "evaluations")
_COLUMNS = (
    *("case", "kind", "sites", "solver", "status", "objective", "best", "best_is", "gap"),
    *("violation", "time_s", *_COUNTS, "note"),
)
_MEASURES = {"time": "time_s", "evaluations": "evaluations"}


def scored(records: list[Record]) -> list[Record]:
    """The rows. Gap and status depend on the other runs, so they are never stored in a record."""
    best: dict[str, float] = {}
    for record in records:
        if (objective := record.get("objective")) is not None:
            best[record["case"]] = min(objective, best.get(record["case"], np.inf))
    rows = []
    for record in records:
        row: Record = {column: record.get(column) for column in _COLUMNS}
        row["status"] = record["outcome"]
        if record.get("optimum") is not None:
            row["best"], row["best_is"] = record["optimum"], "exact"
        elif record["case"] in best:
            row["best"], row["best_is"] = best[record["case"]], "best known"
        if row["objective"] is not None:
            row["gap"] = (row["objective"] - row["best"]) / (abs(row["best"]) or 1.0)
            if row["gap"] <= TOLERANCE:
                row["status"] = "solved"
            elif row["status"] == "converged":
                row["status"] = "suboptimal"
        rows.append(row)
    return rows


def write_rows(path: Path, rows: list[Record]) -> None:
    """Write rows as CSV."""
    table = {column: [row[column] for row in rows] for column in rows[0]}
    write_table(path, table | {"format_version": [FORMAT_VERSION] * len(rows)})


def _summary(rows: list[Record]) -> list[Record]:
    summary = []
    for solver in dict.fromkeys(row["solver"] for row in rows):
        own = [row for row in rows if row["solver"] == solver]
        statuses = [row["status"] for row in own]
        answers = [row for row in own if row["gap"] is not None]
        summary.append(
            {
                "solver": solver,
                "cases": len(own) - statuses.count("not applicable"),
                **{
                    status: statuses.count(status) for status in ("solved", "suboptimal", "stopped")
                },
                "beaten": sum(row["gap"] > BEATEN for row in answers),
                "false_claims": statuses.count("false claim"),
                "errors": sum(map(statuses.count, ("crashed", "hung", "missing"))),
                "total_time_s": float(sum(row["time_s"] for row in answers)),
                "worst_gap": max((row["gap"] for row in answers), default=None),
                "mean_time_s": _mean([row["time_s"] for row in answers]),
                "mean_evaluations": _mean([row["evaluations"] for row in answers]),
            }
        )
    return summary


def _mean(values: list[float | None]) -> float | None:
    """The geometric mean, which the largest case does not swamp."""
    known = [value for value in values if value]
    return float(np.exp(np.log(known).mean())) if known else None


@dataclass(frozen=True, eq=False, repr=False)
class SolverBenchmark:
    """The result of `bench_solvers`.

    - `rows`: one for each case and solver. `summary`: one for each solver.
    - `environments`: the processor and the versions; more than one if the runs differ in them.
    - `folder`: where it is saved.
    """

    rows: pd.DataFrame
    summary: pd.DataFrame
    environments: tuple[dict[str, str], ...]
    folder: Path

    def __repr__(self) -> str:
        return str(self.summary.to_string(index=False, float_format="{:.3g}".format, na_rep=""))

    def to_pandas(self) -> pd.DataFrame:
        """A copy of the rows."""
        return self.rows.copy()

    def ratios(self, measure: str = "time") -> pd.DataFrame:
        """Each solver's "time" or "evaluations" over the least of those that solved the case.

        It is infinite where the solver did not solve the case. CVXPY makes no evaluations, so that
        measure leaves out its solvers, and the cases that the default hands to it.
        """
        if measure not in _MEASURES:
            raise unknown("measure", measure, _MEASURES)
        rows = self.rows.assign(effort=self.rows[_MEASURES[measure]].astype(float))
        rows = rows.assign(uncounted=rows["gap"].notna() & rows["effort"].isna())
        never = set(rows["solver"][rows["uncounted"]]) - set(rows["solver"][rows["effort"].notna()])
        rows = rows[~rows["solver"].isin(never)]
        rows = rows[~rows["case"].isin(rows["case"][rows["uncounted"]])]
        rows = rows.assign(effort=rows["effort"].where(rows["status"] == "solved"))
        table = rows.pivot(index="case", columns="solver", values="effort")
        table = table.reindex(index=rows["case"].unique(), columns=rows["solver"].unique())
        return table.div(table.min(axis=1), axis=0).fillna(np.inf)

    def plot(self, ax: Any = None, *, measure: str = "time") -> Any:
        """Draw the Dolan–Moré profiles: the share of cases solved within a factor of the best."""
        ratios = self.ratios(measure)
        finite = ratios.to_numpy(float)[np.isfinite(ratios.to_numpy(float))]
        end = 1.5 * max(finite.max(initial=1.0), 2.0)
        ax, lines = styled(ax), []
        for k, solver in enumerate(ratios):
            steps = np.concatenate([[1.0], np.sort(ratios[solver][ratios[solver] < end]), [end]])
            shares = (ratios[solver].to_numpy() <= steps[:, None]).mean(axis=1)
            style = ("-", "--", "-.", ":")[k % 4]
            colour = COLOURS[k % len(COLOURS)]
            lines += ax.step(steps, shares, where="post", color=colour, linestyle=style)
            lines[-1].set_label(literal(solver))
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_major_formatter(PercentFormatter(1.0))
        ax.set(xlim=(1, end), ylim=(-0.02, 1.02), ylabel=f"cases solved (% of {len(ratios)})")
        ax.set_xlabel(f"{measure}, as a multiple of the least on each case")
        labels = [line.get_label() for line in lines]
        ax.legend(lines, labels, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        return ax


def report(folder: Path, records: list[Record]) -> SolverBenchmark:
    """The result, with its tables, its picture and its provenance written into the folder."""
    rows = scored(records)
    summary = _summary(rows)
    environments: list[dict[str, str]] = []
    for record in records:
        if record.get("environment") and record["environment"] not in environments:
            environments.append(record["environment"])
    reals = dict.fromkeys(("objective", "best", "gap", "violation", "time_s"), float)
    result = SolverBenchmark(
        pd.DataFrame(rows).astype(reals | dict.fromkeys(_COUNTS, "Int64")),
        pd.DataFrame(summary).astype(dict.fromkeys(list(summary[0])[-3:], float)),
        tuple(environments),
        folder,
    )
    write_rows(folder / "rows.csv", rows)
    write_rows(folder / "summary.csv", summary)
    about = {"format_version": FORMAT_VERSION, **records[0]["settings"], "tolerance": TOLERANCE}
    write_atomically(folder / "benchmark.json", json_text(about | {"environments": environments}))
    figure = Figure(figsize=(8.5, 6.5), layout="constrained")
    for ax, measure in zip(figure.subplots(2), _MEASURES, strict=True):
        result.plot(ax, measure=measure)
    save_figure(figure, folder / "profiles.png")
    return result
