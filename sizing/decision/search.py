"""Searches for the cheapest design of one pair of technologies under one method."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from decomp.bands import EdgedBank
from decomp.checks import InputError
from decomp.signal import Floats
from sizing.control.plant import Sizes
from sizing.decision.targets import Targets, ranking
from sizing.designs import PLACES, rate, unit_grid
from sizing.economics import least_fixed_costs
from sizing.parallel import Workers
from sizing.study import Study
from sizing.sweeps import evaluate, stack

Allowed = tuple[Floats | None, Floats | None]
"""The units of the fast and of the bulk store that the user allows; None for any."""

GRID_STEPS = 8
MOST_DOUBLINGS = 8
MOST_EXHAUSTIVE = 4000
POPULATION, GENERATIONS = 128, 60
EDGE_RANGE = 8.0


class Search:
    """Every design tried so far, and the best of them."""

    def __init__(self, study: Study, targets: Targets, allowed: Allowed, workers: Workers) -> None:
        self.study, self.targets, self.allowed, self.workers = study, targets, allowed, workers
        self.notes: list[str] = []
        self._tables: list[pd.DataFrame] = []
        self._seen: set[tuple[float, ...]] = set()
        self.best: pd.Series = None
        self.grid: pd.DataFrame = None

    @property
    def rows(self) -> pd.DataFrame:
        return stack(self._tables).drop_duplicates(list(Sizes._fields), ignore_index=True)

    @property
    def feasible(self) -> bool:
        return bool(self.best["shortfall"] == 0)

    def run(self, designs: pd.DataFrame) -> pd.DataFrame:
        """Evaluate designs, and keep them."""
        rated = rate(designs, self.study.fast, self.study.bulk)
        return self.keep(evaluate(self.study, rated, self.workers))

    def keep(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Take in rows of a sweep, and add their `shortfall`."""
        rows["shortfall"] = self.targets.shortfall(rows)
        self._tables.append(rows)
        self._seen.update(map(tuple, rows[["fast_units", "bulk_units"]].to_numpy()))
        leader = rows.iloc[ranking(rows, rows["shortfall"])[0]]
        if self.best is None or _standing(leader) < _standing(self.best):
            self.best = leader
        return rows

    def run_new(self, designs: pd.DataFrame) -> None:
        """Evaluate those of the whole-unit designs that have not been tried."""
        fresh = designs[[tuple(units) not in self._seen for units in designs.to_numpy()]]
        if len(fresh):
            self.run(fresh)

    def adopt(self, other: "Search") -> None:
        """Carry on under another search's method, whose rows cannot be mixed with these."""
        self.study, self._tables, self.best = other.study, other._tables, other.best


def _standing(row: pd.Series) -> tuple[float, float, float]:
    return row["shortfall"], row["annual_cost"], row["fast_energy_mwh"] + row["bulk_energy_mwh"]


def whole_units(search: Search) -> None:
    """Widen a coarse grid until the optimum lies inside it, then try all that could beat it."""
    study = search.study
    spread = 3 * study.signal.counted.std()
    tops = [max(4, math.ceil(spread / unit.power_mw)) for unit in (study.fast, study.bulk)]
    free = [i for i, units in enumerate(search.allowed) if units is None]
    for _ in range(MOST_DOUBLINGS):
        before = search.best
        search.grid = search.run(_grid(search, [_axis(top) for top in tops]))
        on_edge = [i for i in free if search.best[f"{PLACES[i]}_units"] >= tops[i]]
        stalled = before is not None and search.best["shortfall"] > 0.99 * before["shortfall"] > 0
        wider = on_edge if search.feasible else free
        if not wider or stalled:
            break
        tops = [2 * top if i in wider else top for i, top in enumerate(tops)]
    else:
        search.notes.append("The search stopped widening with its best design still on the edge.")
    if free and not (search.feasible and _exhaust(search)):
        _zoom(search, [_axis(top)[1] for top in tops])


def _axis(top: int) -> Floats:
    """Evenly spaced whole numbers from zero to at least `top`."""
    stride = math.ceil(top / GRID_STEPS)
    return np.arange(0.0, top + stride, stride)


def _grid(search: Search, axes: list[Floats]) -> pd.DataFrame:
    whole = (np.unique(np.maximum(axis, 0).round()) for axis in axes)
    return unit_grid(
        *(x if units is None else units for x, units in zip(whole, search.allowed, strict=True))
    )


def _exhaust(search: Search) -> bool:
    """Try every design whose stores alone cost no more than the best design, if they are few."""
    budget, study = search.best["annual_cost"], search.study
    costs = [
        np.dot(least_fixed_costs(unit, study.economics), (unit.power_mw, unit.energy_mwh))
        for unit in (study.fast, study.bulk)
    ]
    counts = [
        len(units) if units is not None else budget // cost + 1 if cost else math.inf
        for units, cost in zip(search.allowed, costs, strict=True)
    ]
    if math.prod(counts) > 2 * MOST_EXHAUSTIVE:
        return False
    designs = _grid(search, [np.arange(count) for count in counts])
    search.run_new(designs[designs.to_numpy() @ costs <= budget])
    return True


def _zoom(search: Search, strides: list[float]) -> None:
    """Look around the best design on ever finer grids."""
    if search.feasible:
        search.notes.append(
            "Too many designs could be cheapest to try them all, so the search closed in on the "
            "best of a coarse grid."
        )
    for _ in range(100):
        centre = search.best
        axes = [
            centre[f"{place}_units"] + max(stride / 2, 1) * np.arange(-4, 5)
            for place, stride in zip(PLACES, strides, strict=True)
        ]
        search.run_new(_grid(search, axes))
        if search.best is centre or not search.feasible:
            if max(strides) <= 2:
                return
            strides = [stride / 2 for stride in strides]


def continuous(search: Search, seed: int) -> None:
    """Free power and energy of both stores, by differential evolution from the best so far."""
    from scipy.optimize import differential_evolution

    low, high = _rating_bounds(search)
    # Ratings span decades and include zero. Below its lower bound, a store is absent.
    scale = 0.1 * (search.study.signal.values.std() or 1.0)
    bounds = np.column_stack((np.arcsinh(low / scale) - 0.5, np.arcsinh(high / scale)))
    worst = 10 * search.rows["annual_cost"].max() + 1

    def objective(points: Floats) -> Floats:
        ratings = np.clip(scale * np.sinh(points.T), low, high).reshape(-1, 2, 2)
        ratings *= ratings.all(axis=2, keepdims=True)
        rows = search.run(pd.DataFrame(ratings.reshape(-1, 4), columns=Sizes._fields))
        return np.where(
            rows["shortfall"] > 0,
            worst * (1 + rows["shortfall"]),
            np.minimum(rows["annual_cost"], worst),
        )

    random = np.random.default_rng(seed)
    population = random.uniform(bounds[:, 0], bounds[:, 1], size=(POPULATION, 4))
    rows = search.rows
    leaders = rows.iloc[ranking(rows, rows["shortfall"])[:8]][list(Sizes._fields)]
    population[: len(leaders)] = np.arcsinh(leaders / scale)
    differential_evolution(
        objective,
        bounds,
        init=population,
        strategy="randtobest1bin",
        recombination=0.9,
        mutation=(0.4, 0.9),
        maxiter=GENERATIONS,
        tol=2e-4,
        seed=random,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    # A sliver of a store that the evolution has not quite removed.
    best = search.best[list(Sizes._fields)].to_numpy(dtype=float)
    search.run(
        pd.DataFrame(np.maximum(best * [[0, 0, 1, 1], [1, 1, 0, 0]], low), columns=Sizes._fields)
    )


def _rating_bounds(search: Search) -> tuple[Floats, Floats]:
    """The user's range of units; or from nothing up to what costs as much as the best design."""
    study, bounds = search.study, []
    peak = np.abs(study.signal.values).max()
    for place, unit, units in zip(PLACES, (study.fast, study.bulk), search.allowed, strict=True):
        ratings = np.array([unit.power_mw, unit.energy_mwh])
        if units is not None:
            bounds.append((units.min() * ratings, units.max() * ratings))
            continue
        most = np.maximum(search.rows[f"{place}_units"].max() * ratings, [4 * peak, 1000 * peak])
        costs = np.array(least_fixed_costs(unit, study.economics))
        if search.feasible:
            most = np.divide(search.best["annual_cost"], costs, out=most, where=costs > 0).clip(
                max=4 * most
            )
        bounds.append((np.zeros(2), most))
    low, high = np.hstack(bounds)
    return low, high


def band_edges(search: Search, seed: int) -> None:
    """Halve or double each band edge for as long as that pays, then size the stores afresh."""
    start = search.study.method
    if not isinstance(start, EdgedBank):
        raise InputError(f"{start.name} has no band edges to free. Use haar, dft or trailing.")
    tried = {start}
    while True:
        method, best = search.study.method, search.best[list(Sizes._fields)].to_numpy(dtype=float)
        factors = [(a, a, b, b) for a, b in product((0, 0.5, 0.7, 1, 1.4, 2), repeat=2)]
        near = pd.DataFrame(np.clip(best * factors, *_rating_bounds(search)), columns=Sizes._fields)
        rivals = []
        for name, factor in product(("intra_hour_minutes", "intra_day_hours"), (0.5, 2.0)):
            edge = getattr(method, name) * factor
            if not 1 / EDGE_RANGE <= edge / getattr(start, name) <= EDGE_RANGE:
                continue
            try:
                moved = replace(method, **{name: edge})  # type: ignore[type-var]
                if moved not in tried:
                    tried.add(moved)  # type: ignore[arg-type]
                    rival = Search(
                        replace(search.study, method=moved),
                        search.targets,
                        search.allowed,
                        search.workers,
                    )
                    rival.run(near)
                    rivals.append(rival)
            except InputError:  # the edges cross, or the slow window outgrows the record
                continue
        leader = min(rivals, key=lambda rival: _standing(rival.best), default=search)
        if _standing(leader.best) >= _standing(search.best):
            break
        search.adopt(leader)
    if search.study.method != start:
        search.grid = search.run(search.grid[["fast_units", "bulk_units"]])
        continuous(search, seed)
    for name in ("intra_hour_minutes", "intra_day_hours"):
        edge = getattr(search.study.method, name)
        at_limit = abs(math.log(edge / getattr(start, name), EDGE_RANGE)) > 0.99
        search.notes.append(
            f"The cheapest {name} is {edge:.4g}"
            + (", at the end of the range searched." if at_limit else ".")
        )
