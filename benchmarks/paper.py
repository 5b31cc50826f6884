"""Run the studies of Lin et al. (2025) on the reference systems, and print Markdown tables.

    python benchmarks/paper.py [methods] [grid] [storage] [strategy]
    python benchmarks/paper.py real_size --verbier FOLDER  # see verbier.py

Plans and scores are kept in --out, and whatever is there is reused, whichever time limit it was
made with. Delete a plan to solve and score it anew.
"""

import argparse
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd
import verbier

import pp_restoration as ppr

LAWS = {"like the history": False, "shifted": True}
CATEGORIES = {
    "start and stop": "start_stop_cost",
    "reserve": "reserve_cost",
    "adjustment": "adjustment_cost",
    "penalty": "penalty_cost",
    "total": "total_cost",
}
METHODS = {"I": "deterministic", "II": "stochastic", "III": "robust", "IV": "dro"}
OUTAGES_H = (16, 18, 20, 22, 24)

# The paper's total costs, in 10,000 $: its Tables 3, 5 and 6, then its Table 4 by confidence and Γ.
PAPER = {"I": 30.76, "II": 15.34, "III": 15.79, "IV": 13.76}
PAPER |= {"V": 40.77, "VI": 37.17, "VII": 78.32, "VIII": 72.01, "IX": 69.39}
PAPER_GRID = {
    0.95: (11.849, 12.268, 13.766, 14.678, 15.572),
    0.9: (11.602, 12.045, 13.408, 13.837, 15.166),
    0.8: (11.048, 11.773, 13.256, 13.562, 14.768),
    0.7: (10.380, 11.426, 12.946, 13.331, 14.349),
}
# Tables 3, 5 and 6 are rounded, so the savings that the paper's text states come first.
PAPER_SAVINGS = {("IV", "II"): 0.1029, ("IV", "III"): 0.1285}


@dataclass(frozen=True)
class Case:
    """A plan, and the name of its files."""

    system: str
    name: str
    plan: ppr.Plan


@cache
def reference(system: str) -> ppr.Study:
    return getattr(ppr.networks, system)()


@dataclass(frozen=True)
class Store:
    """Solves and scores what is not in the folder yet."""

    folder: Path
    time_limits_s: Mapping[str, float]
    samples: int
    verbier: Path | None

    def case(self, system: str, name: str, study: ppr.Study | None = None, **options) -> Case:
        path = self.folder / f"{system}-{name}.json"
        if path.exists():
            return Case(system, name, ppr.from_json(path))
        limit = self.time_limits_s[system]
        plan = ppr.solve(study or reference(system), time_limit_s=limit, progress=False, **options)
        if plan.status == "interrupted":
            raise KeyboardInterrupt
        for stale in self.folder.glob(f"{system}-{name}.*.csv"):
            stale.unlink()
        ppr.to_json(plan, path)
        return Case(system, name, plan)

    def scores(
        self, case: Case, law: str, *, causal: bool = False, own_model: bool = False
    ) -> pd.DataFrame:
        """Costs in the reference system, which has real delays, or in the plan's own model."""
        tags = [f"{case.system}-{case.name}", law.replace(" ", "-"), str(self.samples)]
        path = self.folder / ".".join([*tags, *["causal"] * causal, *["own"] * own_model, "csv"])
        if not path.exists():
            strikes = ppr.networks.future_strikes(
                case.system, samples=self.samples, shifted=LAWS[law]
            )
            study = None if own_model else reference(case.system)
            unfinished = path.with_suffix(".part")
            ppr.evaluate(case.plan, strikes, causal=causal, study=study).to_csv(unfinished)
            unfinished.replace(path)
        return pd.read_csv(path, index_col="sample")


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    print(f"{title}\n", lines[0], "|---" * len(header) + "|", *lines[1:], "", sep="\n", flush=True)


def money(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else "none"


def percent(share: float, sign: str = "") -> str:
    return f"{round(100 * share, 2) + 0.0:{sign}.2f} %" if math.isfinite(share) else "unknown"


def show_plans(cases: Mapping[str, Case]) -> None:
    header = ["case", "status", "objective", "lower bound", "upper bound", "gap", "time"]
    rows = []
    for label, case in cases.items():
        plan = case.plan
        figures = map(money, (plan.objective, plan.lower_bound, plan.upper_bound))
        in_ac = {True: "yes", False: "no", None: "not checked"}[plan.holds_in_ac]
        sites = ", ".join("unused" if pd.isna(bus) else str(bus) for bus in plan.res_meg.bus)
        time = f"{plan.solve_time_s:.0f} s"
        rows.append([label, plan.status, *figures, percent(plan.gap), time, in_ac, sites])
    show("The plans:", [*header, "holds in AC", "MEG buses"], rows)


def show_costs(title: str, scores: Mapping[str, Mapping[str, pd.DataFrame]]) -> None:
    """`scores` is by law, then by case."""
    rows = []
    for law, tables in scores.items():
        for label, cvar in ppr.compare(tables).cvar.items():
            mean = tables[label].mean()
            costs = [money(mean[column]) for column in CATEGORIES.values()]
            unserved = [f"{mean[f'unserved_{kind}_mwh']:.2f}" for kind in ("power", "heat")]
            rows.append([law, label, *costs, money(cvar), *unserved])
    tail = ["worst 5 %", "unserved power, MWh", "unserved heat, MWh"]
    show(title, ["strikes", "case", *CATEGORIES, *tail], rows)


def show_savings(scores: Mapping[str, Mapping[str, pd.DataFrame]], proposed: str) -> None:
    """Labels start with the case's numeral. A saving is a share of the other case's mean."""
    rows, ours = [], proposed.split()[0]
    for law, tables in scores.items():
        compared = ppr.compare({proposed: tables[proposed], **tables}).drop(proposed)
        for label, row in compared.iterrows():
            theirs = label.split()[0]
            paper = PAPER_SAVINGS.get((ours, theirs), 1 - PAPER[ours] / PAPER[theirs])
            interval = f"{money(row.difference_low)} to {money(row.difference_high)}"
            saving = percent(row.difference / row["mean"])
            rows.append([law, label, money(row.difference), interval, saving, percent(paper)])
    header = ["strikes", "against", "paired saving", "95 % interval", "ours", "the paper's"]
    show(f"What Case {ours} saves (negative if it costs more):", header, rows)


def score_all(
    store: Store, cases: Mapping[str, Case], causal: bool = False
) -> dict[str, dict[str, pd.DataFrame]]:
    return {
        law: {label: store.scores(case, law, causal=causal) for label, case in cases.items()}
        for law in LAWS
    }


def methods(store: Store) -> None:
    """Cases I-IV: the four methods on M6B6N"""
    cases = {
        f"{numeral} ({method})": store.case("m6b6n", method, method=method)
        for numeral, method in METHODS.items()
    }
    show_plans(cases)
    for causal, how in ((False, "with each day known in advance"), (True, "in the causal replay")):
        scores = score_all(store, cases, causal)
        show_costs(f"Mean costs {how}:", scores)
        show_savings(scores, "IV (dro)")


def grid(store: Store) -> None:
    """Confidence against Γ on M6B6N"""
    base = store.case("m6b6n", "dro")
    base_cell = max(PAPER_GRID), base.plan.max_outage_h
    cells = {base_cell: base}
    for outage_h in OUTAGES_H:
        start = base
        for level in PAPER_GRID:
            if (level, outage_h) not in cells:
                options = {"confidence": level, "max_outage_h": outage_h, "start_from": start.plan}
                name = f"dro-{100 * level:.0f}-{outage_h}"
                cells[level, outage_h] = store.case("m6b6n", name, **options)
            start = cells[level, outage_h]

    def show_cells(title: str, texts: Mapping[tuple[float, float], str]) -> None:
        rows = [
            [
                f"{100 * level:.0f} %",
                f"{cells[level, OUTAGES_H[0]].plan.radius_h:.2f}",
                *(texts[level, outage_h] for outage_h in OUTAGES_H),
            ]
            for level in PAPER_GRID
        ]
        show(title, ["confidence", "θ", *(f"Γ = {outage_h}" for outage_h in OUTAGES_H)], rows)

    show_cells(
        "Objective (status, gap):",
        {
            cell: f"{money(case.plan.objective)} ({case.plan.status}, {percent(case.plan.gap)})"
            for cell, case in cells.items()
        },
    )
    for law in LAWS:
        table = ppr.compare({cell: store.scores(case, law) for cell, case in cells.items()})
        base_mean, texts = table["mean"].iloc[0], {}
        for cell, row in table.iterrows():
            change = percent(row.difference / base_mean, "+")
            error = percent((row.difference_high - row.difference) / base_mean)
            texts[cell] = f"{money(row['mean'])} ({change} ± {error})"
        title = f"Mean cost, strikes {law} (paired change from Case IV, with its 95 % interval):"
        show_cells(title, texts)
    paper = {
        (level, outage_h): cost
        for level, costs in PAPER_GRID.items()
        for outage_h, cost in zip(OUTAGES_H, costs, strict=True)
    }
    show_cells(
        "The paper's change from Case IV (θ is ours):",
        {cell: percent(cost / paper[base_cell] - 1, "+") for cell, cost in paper.items()},
    )


def fixed_sites(study: ppr.Study) -> dict[int, int]:
    """The largest MEG at the largest load of priority 1, and so on. Ties go to the lower index."""
    net = study.net
    loads = net.load[net.load.priority == 1].nlargest(len(net.meg), "p_mw")
    megs = net.meg.nlargest(len(net.meg), "max_p_mw")
    return dict(zip(megs.index.tolist(), loads.bus.tolist(), strict=True))


def large_cases(store: Store) -> dict[str, Case]:
    """Each starts from those with less freedom, so that no search's luck makes it look dearer."""
    study = reference("m33b32n")
    vii = store.case("m33b32n", "fixed-sites", meg_buses=fixed_sites(study))
    viii = store.case("m33b32n", "no-reconfiguration", reconfigure=False, parallel_megs=True)
    v = store.case("m33b32n", "no-storage", study.replace(pipe_storage=False), start_from=vii.plan)
    full = store.case("m33b32n", "dro", start_from=[v.plan, vii.plan, viii.plan])
    return {"V": v, "VI": full, "VII": vii, "VIII": viii, "IX": full}


def storage(store: Store) -> None:
    """Cases V-VI: heat storage in the pipes of M33B32N"""
    cases = large_cases(store)
    without, full = cases["V"], cases["VI"]
    show_plans({"V (no storage)": without, "VI (storage)": full})
    scores = {
        law: {
            "V (scored without delays)": store.scores(without, law, own_model=True),
            "V (scored with real delays)": store.scores(without, law),
            "VI (storage)": store.scores(full, law),
        }
        for law in LAWS
    }
    show_costs("Mean costs:", scores)
    show_savings(scores, "VI (storage)")


def strategy(store: Store) -> None:
    """Cases VII-IX: siting and reconfiguration on M33B32N"""
    print("Case VII has its MEGs at the largest loads of priority 1. Case IX is Case VI.\n")
    labels = "VII (fixed sites)", "VIII (no reconfiguration)", "IX (full strategy)"
    large = large_cases(store)
    cases = {label: large[label.split()[0]] for label in labels}
    show_plans(cases)
    scores = score_all(store, cases)
    show_costs("Mean costs:", scores)
    show_savings(scores, "IX (full strategy)")


def real_size(store: Store) -> None:
    """Cases V-VI on the heat net of Verbier"""
    if store.verbier is None:
        print("Left out: give its data with --verbier.\n")
        return
    study = verbier.study(store.verbier)
    without = store.case("verbier", "no-storage", study.replace(pipe_storage=False))
    full = store.case("verbier", "dro", study, start_from=without.plan)
    show_plans({"V (no storage)": without, "VI (storage)": full})
    strikes = verbier.strikes(study.net, store.samples, seed=1)
    tables = {
        "V (scored without delays)": ppr.evaluate(without.plan, strikes),
        "V (scored with real delays)": ppr.evaluate(without.plan, strikes, study=study),
        "VI (storage)": ppr.evaluate(full.plan, strikes),
    }
    show_costs("Mean costs:", {"like the history": tables})
    show_savings({"like the history": tables}, "VI (storage)")


PARTS = {part.__name__: part for part in (methods, grid, storage, strategy, real_size)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    add("--time-limit-s", type=float, default=60, help="of each larger solve (%(default)s)")
    add("--small-time-limit-s", type=float, default=60, help="of each M6B6N solve (%(default)s)")
    add("--samples", type=int, default=1000, help="strikes from each law (%(default)s)")
    add("--verbier", type=Path, metavar="FOLDER", help="with the data of that heat net")
    add("--out", type=Path, default=Path("results/paper"), help="the folder (%(default)s)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    limits = dict.fromkeys(("m33b32n", "verbier"), arguments.time_limit_s)
    limits["m6b6n"] = arguments.small_time_limit_s
    store = Store(arguments.out, limits, arguments.samples, arguments.verbier)
    print(f"Each plan is scored on {store.samples:,} strikes from each law.\n")
    for name in arguments.parts or PARTS:
        print(f"## {PARTS[name].__doc__}\n", flush=True)
        PARTS[name](store)


if __name__ == "__main__":
    main()
