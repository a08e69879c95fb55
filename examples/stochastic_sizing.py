"""An instant estimate in closed form, and a check of whether it holds for the record.

python examples/stochastic_sizing.py [FILE...]
"""

import sys

import bandstore as bs
from bandstore import theory

record = bs.read(*sys.argv[1:]) if sys.argv[1:] else bs.synthetic_record(days=120)
step = record.index[1] - record.index[0]
system = theory.System(storage_mwh=20, round_trip=0.75, step=step)

# Errors one step ahead are nearly independent, as the theory assumes. Hour-ahead errors are not.
for name, errors in {
    "one step ahead": bs.predict(record, step, "linear"),
    "as forecast": record,
}.items():
    table = theory.compare(system, errors, storage_mwh=[0, 5, 20, 100, 500])
    print(f"\nMean residual, {name}:", table.round(1), *table.attrs["notes"], sep="\n")
