"""A reliability sweep against a plain loop, and the optimum's time."""

from functools import partial
from itertools import product

import numpy as np

import bandstore as bs
from benchmarks.measuring import best_times, show, year
from tests import plain

SIZES, RESPONSES = (0, 100, 200, 500, 1000), np.linspace(0, 0.05, 11).tolist()


def run() -> None:
    record = year()
    error, load = record["error"].tolist(), record["load"].tolist()
    sweep = partial(bs.reliability, record, storage_mw=SIZES, epsilon=RESPONSES)
    sweep()
    times = best_times(
        sweep,
        lambda: [plain.myopic(error, load, *case, 5) for case in product(SIZES, RESPONSES)],
        repeats=2,
    )
    show("5 sizes by 11 responses for a year, against the loop", *times, most=1 / 50)
    for name in ("linear", "quadratic-soc"):
        solve = partial(bs.reliability, storage_mw=100, epsilon=0.005, controller=name)
        solve(record[:100])
        times = best_times(
            partial(solve, record[: 304 * 288]), partial(solve, record[: 31 * 288]), repeats=1
        )
        show(f"the {name} optimum, ten months against one", *times)
