"""What another 100 MW of storage buys in reliability, and how near a simple controller comes.

python examples/reliability_study.py [FILE...]
"""

import sys

import bandstore as bs

record = bs.read(*sys.argv[1:]) if sys.argv[1:] else bs.synthetic_record(days=30)

table = bs.reliability(record, storage_mw=[0, 100, 200, 500], epsilon=[0, 0.005, 0.02])
print(table.pivot(index="storage_mw", columns="epsilon", values="ri_gain_per_100_mw").round(4))

controllers = ["myopic", "myopic-soc", "linear", "quadratic", "linear-soc", "quadratic-soc"]
table = bs.reliability(record[:2016], storage_mw=100, epsilon=0.005, controller=controllers)
print(table[["controller", "ri_percent", "quadratic_deviation", "mean_soc", "status"]])
print(*table.attrs["notes"], sep="\n")
