"""The cheapest design, and what a reader should know about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Unpack

import numpy as np
import pandas as pd

from decomp.checks import InputError, check_count, listed
from decomp.signal import SignalLike
from sizing.control.methods import Method
from sizing.control.plant import Sizes
from sizing.decision.cautions import design_notes, record_notes
from sizing.decision.continuous import band_edges, free_ratings
from sizing.decision.search import Allowed, Search
from sizing.decision.targets import Targets, ranking
from sizing.decision.whole_units import whole_units
from sizing.designs import PLACES, Units, unit_grid
from sizing.display import as_html
from sizing.economics import cost_parts
from sizing.equipment.technology import Technology
from sizing.parallel import Workers
from sizing.simulation import appraise
from sizing.study import Settings, Study, as_study
from sizing.sweeps import stack

Technologies = str | Technology | Sequence[str | Technology]


@dataclass(frozen=True, eq=False)
class Optimum:
    """The result of `optimize`.

    Attributes
    ----------
    best
        A sweep's row, with the parts of its cost, `npv` and `cost_per_mwh_delivered`.
    feasible
        Whether `best` meets the targets. If not, it is the design that comes nearest.
    method
        The method of `best`, with its band edges if they were freed.
    pairs
        The best design of each pair of technologies and each method.
    front
        The designs that none beats in both annual cost and residual standard deviation.
    break_even
        For each store that `best` lacks: the `price_share` of today's prices, and the investment
        `per_kw` and `per_kwh`, at which it would start to pay. It rests on the designs tried, so
        the true price may be a little higher.
    designs
        Every design that was tried.
    """

    best: pd.Series
    feasible: bool
    method: Method
    targets: Targets
    pairs: pd.DataFrame
    front: pd.DataFrame
    break_even: pd.DataFrame
    designs: pd.DataFrame
    notes: tuple[str, ...]
    _study: Study
    _grid: pd.DataFrame

    def _heading(self) -> str:
        return "The cheapest design" if self.feasible else "The design nearest to the targets"

    def __repr__(self) -> str:
        return "\n".join([self._heading(), self.best.to_string(), *self.notes])

    def _repr_html_(self) -> str:
        return as_html(self._heading(), self.best.to_frame("value"), self.notes)


def optimize(
    error: SignalLike,
    *,
    fast: Technologies = "nas",
    fast_units: Units | None = None,
    bulk: Technologies = "caes",
    bulk_units: Units | None = None,
    method: str | Method | Sequence[str | Method] = "feedback",
    targets: Targets | None = None,
    continuous: bool = False,
    free_edges: bool = False,
    seed: int = 0,
    workers: Workers = None,
    **settings: Unpack[Settings],
) -> Optimum:
    """The design with the least annual cost that meets the targets.

    Parameters
    ----------
    fast, bulk, method
        One or a list of each: every combination is searched. A method with foresight wins only
        if there is no other, since no plant can run it.
    fast_units, bulk_units
        The sizes to choose from. By default any whole number: the search widens as far as needed.
    continuous
        Free power and energy of both stores, each within the range of the units if given.
    free_edges
        With `continuous`, free the band edges too.
    seed
        Of the continuous search.
    workers, **settings
        As for `sweep`.
    """
    if free_edges and not continuous:
        raise InputError("The band edges can be freed only in a continuous search.")
    seed = check_count("seed", seed, at_least=0)
    allowed = allowed_units(fast_units, bulk_units)
    found = []
    for choice in product(listed(fast, "fast"), listed(bulk, "bulk"), listed(method, "method")):
        study = as_study(error, *choice, **settings)
        study.check_priced()
        search = Search(study, targets or Targets(), allowed, workers)
        whole_units(search)
        if continuous and search.best["annual_cost"] + search.best["shortfall"] > 0:
            free_ratings(search, seed)
        if free_edges:
            band_edges(search, seed)
        _probe_absent_stores(search, continuous)
        found.append(search)
    return conclude(found)


def cheapest_of(
    table: pd.DataFrame,
    error: SignalLike,
    methods: Sequence[Method],
    *,
    fast: Technology,
    bulk: Technology,
    **settings: Unpack[Settings],
) -> Optimum:
    """The optimum among the rows of a sweep that was made with these arguments."""
    allowed, found = allowed_units(*(table[f"{p}_units"].unique() for p in PLACES)), []
    for method in methods:
        search = Search(as_study(error, fast, bulk, method, **settings), Targets(), allowed, None)
        search.grid = search.keep(table[table["method"] == method.name].reset_index(drop=True))
        found.append(search)
    return conclude(found)


def allowed_units(fast_units: Units | None, bulk_units: Units | None) -> Allowed:
    grid = unit_grid(*(0 if units is None else units for units in (fast_units, bulk_units)))
    return (
        None if fast_units is None else grid["fast_units"].unique(),
        None if bulk_units is None else grid["bulk_units"].unique(),
    )


def conclude(found: Sequence[Search]) -> Optimum:
    """The winner among finished"""
    runnable = [search for search in found if not search.study.method.foresight] or found
    leaders = pd.DataFrame([search.best for search in runnable])
    winner = runnable[ranking(leaders, leaders["shortfall"])[0]]
    study, designs = winner.study, stack([search.rows for search in found])
    designs = designs.assign(meets_targets=designs["shortfall"] == 0).drop(columns="shortfall")

    pairs = pd.DataFrame([search.best for search in found]).reset_index(drop=True)
    pairs = pairs.iloc[ranking(pairs, pairs["shortfall"])].reset_index(drop=True)
    pairs["meets_targets"] = pairs.pop("shortfall") == 0
    notes = (*designs.attrs["notes"], *winner.notes, *record_notes(winner), *design_notes(winner))
    pairs.attrs = designs.attrs
    best = winner.best.drop("shortfall").rename(None)
    return Optimum(
        best=pd.concat([best, appraise(study, best).drop("annual_cost")]),
        feasible=winner.feasible,
        method=study.method,
        targets=winner.targets,
        pairs=pairs,
        front=_front(designs[designs["foresight"] == study.method.foresight]),
        break_even=_break_even(winner),
        designs=designs,
        notes=notes,
        _study=study,
        _grid=stack(
            [s.grid for s in found if (s.study.fast, s.study.bulk) == (study.fast, study.bulk)]
        ),
    )


def rivals(optimum: Optimum, count: int = 8) -> pd.DataFrame:
    """The best design, then the leading ones in whole units, of the same kinds and method."""
    rows, best, labels = optimum.designs, optimum.best, ["method", "fast", "bulk"]
    rows = rows[(rows[labels] == best[labels].tolist()).all(axis=1)]
    rows = rows.iloc[ranking(rows, optimum.targets.shortfall(rows))]
    whole = (rows[["fast_units", "bulk_units"]] % 1 == 0).all(axis=1)
    on_grid = rows["fast_units"].isin(optimum._grid["fast_units"]) & rows["bulk_units"].isin(
        optimum._grid["bulk_units"]
    )
    return rows[whole | on_grid | (np.arange(len(rows)) == 0)].head(count).reset_index(drop=True)


def _probe_absent_stores(search: Search, continuous: bool) -> None:
    """Try a little of each store that the best design lacks, to find its break-even price."""
    study, best = search.study, search.best
    for place, unit, units in zip(PLACES, (study.fast, study.bulk), search.allowed, strict=True):
        if best[f"{place}_power_mw"] or units is not None:
            continue
        small = study.signal.values.std() / unit.power_mw * np.array([0.1, 0.2, 0.5])
        counts = small if continuous else np.array([1.0, 2.0])
        designs = pd.DataFrame([best[list(Sizes._fields)]] * len(counts), dtype=float)
        designs[f"{place}_power_mw"] = counts * unit.power_mw
        designs[f"{place}_energy_mwh"] = counts * unit.energy_mwh
        search.run(designs.reset_index(drop=True))


def _front(designs: pd.DataFrame) -> pd.DataFrame:
    rows = designs.dropna(subset="annual_cost").sort_values(["annual_cost", "residual_std_mw"])
    best_so_far = rows["residual_std_mw"].cummin().shift(fill_value=np.inf)
    return rows[rows["residual_std_mw"] < best_so_far].reset_index(drop=True)


def _break_even(search: Search) -> pd.DataFrame:
    study, rows, budget = search.study, search.rows, search.best["annual_cost"]
    parts = cost_parts(rows, study.fast, study.bulk, study.economics, study.signal.years)
    found = []
    for place, unit in zip(PLACES, (study.fast, study.bulk), strict=True):
        own = parts[f"{place}_capital_cost"] + parts[f"{place}_upkeep_cost"]
        # What a sliver of a store saves is lost in the controller's noise.
        sizeable = (own > 0.005 * budget) | (rows[f"{place}_units"] >= 1)
        rivals = sizeable & (own > 0) & (rows["shortfall"] == 0)
        if search.best[f"{place}_power_mw"] or not unit.prices or not rivals.any():
            continue
        share = max(0.0, (1 - (rows["annual_cost"] - budget) / own)[rivals].max())
        factor = share * study.economics.worth(unit.prices.currency)
        found.append(
            (place, unit.name, share, factor * unit.prices.per_kw, factor * unit.prices.per_kwh)
        )
    table = pd.DataFrame(found, columns=["store", "technology", "price_share", "per_kw", "per_kwh"])
    table.attrs = study.attrs()
    return table
