"""Chapter 4 of H. Bitaraf's dissertation (Virginia Tech, 2016): our figures beside the published.

python examples/bitaraf_chapter_4.py BPA_2013_FILE...

With no files it runs on the synthetic record, whose figures are only of the same order.
"""

import sys
from dataclasses import replace

import pandas as pd

import bandstore as bs

record = bs.read(*sys.argv[1:]) if sys.argv[1:] else bs.synthetic_record()


def show(title: str, ours: pd.DataFrame, published: list) -> None:
    theirs = pd.DataFrame(published, ours.index, ours.columns)
    both = pd.concat({"ours": ours.round(1), "published": theirs}, axis=1)
    print(f"\n{title}\n{both.to_string(na_rep='-')}")


bands = pd.concat({method: bs.band_statistics(record, method)[:2] for method in ("haar", "dft")})
show(
    "Tables 4-4 and 4-5: the two faster bands",
    bands[["max_mw", "min_mw", "std_mw", "energy_mwh"]],
    [[912, -779, 67, 279], [964, -1065, 191, 4776], [978, -572, 46, 187], [972, -1048, 182, 2265]],
)

corners = {"fast_units": [0, 4], "bulk_units": [0, 4]}
for dead_band_mw, published in {
    0: [[202, 600, 600], [70, 11, 198], [187, 600, 600], [66, 4, 178]],
    100: [[145, 320, 300], [48, None, None], [131, 275, 267], [46, None, None]],
}.items():
    table = bs.sweep(record, designs=corners, method=["haar", "dft"], dead_band_mw=dead_band_mw)
    rows = table.set_index(["method", "fast_units", "bulk_units"])
    ours = rows[["residual_std_mw", "spill_mwh", "backup_mwh"]] / [1, 1000, 1000]
    ours.columns = ["std_mw", "spill_gwh", "backup_gwh"]
    show(f"Figures 4-11 to 4-16, with a dead band of {dead_band_mw} MW", ours, published)

# The dissertation gives its cycle curve only as a figure. This one was fitted to Table 4-6: it
# shows that the counting agrees, and is no evidence about batteries.
fitted = bs.CycleCurve(depths=(1.0,), cycles=(2232,), shallow_slope=1.716, depth_bin=0.05)
nas = replace(bs.load_catalog()["nas"], cycle_curve=fitted)
units = range(1, 5)
table = bs.sweep(record, fast=nas, fast_units=units, bulk_units=units, method=["haar", "dft"])
lives = table.set_index(["method", "fast_units", "bulk_units"])["cycle_life_years"]
show(
    "Table 4-6: NaS cycle life in years, with a curve FITTED to that table",
    lives.unstack().loc[["haar", "dft"]],
    [
        [20.65, 23.29, 23.63, 23.64],
        [23.62, 26.27, 26.72, 26.72],
        [26.17, 28.73, 29.14, 29.15],
        [28.01, 30.18, 30.55, 30.50],
        [25.40, 28.64, 29.02, 29.02],
        [28.89, 32.71, 33.19, 33.29],
        [30.78, 34.32, 34.75, 34.76],
        [32.31, 35.08, 35.34, 35.37],
    ],
)

handed = table.groupby("method", sort=False)["generator_mwh"].first() / 1000
print("\nHanded to generators:", ", ".join(f"{name} {gwh:.0f} GWh" for name, gwh in handed.items()))
print(*table.attrs["notes"], sep="\n")
