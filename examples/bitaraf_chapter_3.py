"""Chapter 3 of H. Bitaraf's dissertation (Virginia Tech, 2016): our spill beside the published.

python examples/bitaraf_chapter_3.py BPA_2013_FILE...

The year takes about 15 minutes on two cores. With no files it runs the first three scenarios
on one synthetic week, whose figures cannot be compared.
"""

import sys
from dataclasses import replace

import bandstore as bs

if sys.argv[1:]:
    record = bs.read(*sys.argv[1:])
else:  # a windy week, at hourly steps
    record = bs.synthetic_record(days=7)[["actual", "load"]].resample("1h").mean()
    record["actual"] += 2000
print(*record.attrs["notes"], sep="\n")

nas, caes, response = bs.Store("nas"), bs.Store("caes"), bs.DemandResponse()
large_caes = replace(caes.technology, power_mw=600)
nuclear, coal, gas = bs.PowerSystem().thermal
more_gas = [nuclear, replace(coal, capacity_share=0.32), replace(gas, capacity_share=0.48)]

# Each scenario with its published GWh, and the poorer one that it starts from.
scenarios = {
    "none": ({}, 952, None),
    "1 NaS": ({"storage": [nas]}, 912, "none"),
    "1 CAES": ({"storage": [caes]}, 655, "none"),
    "2 CAES": ({"storage": [bs.Store("caes", 2)]}, 436, "1 CAES"),
    "2 NaS": ({"storage": [bs.Store("nas", 2)]}, 873, "1 NaS"),
    "1 lead-acid": ({"storage": [bs.Store("lead-acid")]}, 923, "none"),
    "2 lead-acid": ({"storage": [bs.Store("lead-acid", 2)]}, 894, "1 lead-acid"),
    "600 MW CAES": ({"storage": [bs.Store(large_caes)]}, 491, "1 CAES"),
    "CAES and NaS": ({"storage": [caes, nas]}, 623, "1 CAES"),
    "ten points of coal to gas": ({"thermal": more_gas}, 552, None),
    "2 adjustable pumped hydro": (
        {"storage": [bs.Store("pumped-hydro-adjustable", 2)]},
        280,
        "none",
    ),
    "2 fixed pumped hydro": ({"storage": [bs.Store("pumped-hydro-fixed", 2)]}, 321, "none"),
    "demand response": ({"demand_response": response}, 847, "none"),
    "demand response and NaS": ({"demand_response": response, "storage": [nas]}, 810, "1 NaS"),
    "demand response and CAES": ({"demand_response": response, "storage": [caes]}, 569, "1 CAES"),
}

# The dissertation rounds its peak load. We infer the hourly one: see docs/scheduling.md.
peak_mw = 1.24 * record["load"].resample("1h").mean().max()

done = {}
print(f"{'GWh':26} published  ours  bound  weeks within 1 %")
for name in list(scenarios)[: None if sys.argv[1:] else 3]:
    parts, published, poorer = scenarios[name]
    done[name] = result = bs.schedule(
        record,
        bs.PowerSystem(peak_load_mw=peak_mw, **parts),
        scale=1.24,
        solver=bs.Solver(time_limit_seconds=8),
        start_from=done.get(poorer),
    )
    spill, bound = result.spill_mwh / 1000, result.weeks["bound_mwh"].sum() / 1000
    solved = (result.weeks["status"] == "optimal").sum()
    print(f"{name:26} {published:9} {spill:5.0f} {bound:6.0f} {solved:6}", flush=True)
