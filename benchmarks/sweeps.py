"""Sweeps against a plain Python loop, and how they grow."""

from functools import partial

import numpy as np

import bandstore as bs
from benchmarks.measuring import best_times, bpa_files, peak_megabytes, python, show, year
from tests import plain

UNITS = np.linspace(0.04, 4, 100)


def run() -> None:
    record, catalog = year(), bs.load_catalog()
    bands = bs.split(record)
    lists = bands["intra_hour"].tolist(), bands["intra_day"].tolist()
    loop = partial(plain.design, *lists, catalog["nas"], 2, catalog["caes"], 1, 5)
    grid = partial(bs.sweep, record, fast_units=UNITS, bulk_units=UNITS, workers=2, method="haar")
    bs.sweep(record, method=["haar", "feedback"])  # compile, if that is needed

    one_design, haar, feedback, one_thread, tenth = best_times(
        loop,
        grid,
        partial(grid, method="feedback"),
        partial(grid, workers=1),
        partial(grid, bulk_units=UNITS[::10]),
        repeats=5,
    )
    show(
        "100 by 100 Haar, for each design, against the loop",
        haar / 10,
        1000 * one_design,
        "ms",
        1 / 400,
    )
    show("feedback against Haar", feedback, haar, most=3)
    show("two threads against one", haar, one_thread, most=1 / 1.7)
    show("ten times the designs", haar, tenth, most=12)
    error = record["error"].to_numpy()
    longer = partial(
        bs.sweep, fast_units=UNITS, bulk_units=UNITS[::10], step="5min", workers=2, method="haar"
    )
    show(
        "ten times the steps",
        *best_times(partial(longer, np.tile(error, 10)), partial(longer, error)),
        most=12,
    )

    size, help_page, pandas = best_times(
        python("-m", "bandstore", "size", *bpa_files()),
        python("-m", "bandstore", "--help"),
        python("-c", "import pandas"),
        repeats=5,
    )
    show("bandstore size, against the loop's 25 designs", size, 25 * one_design, most=0.5)
    show("bandstore --help, against importing pandas", help_page, pandas, most=2)

    start = (
        "import numpy as np; from benchmarks.measuring import year; u = np.linspace(0.04, 4, 100)\n"
    )
    peak = peak_megabytes(start + "bs.sweep(year(), fast_units=u, bulk_units=u, method='haar')")
    show("peak memory of 100 by 100, against its limit", peak, 600, "MB", 1)
    peak = peak_megabytes(
        start
        + "bs.sweep(np.tile(year()['error'].to_numpy().repeat(5), 10), step='1min', method='haar')"
    )
    show("peak memory of ten years at 1 minute, against its limit", peak, 1500, "MB", 1)
