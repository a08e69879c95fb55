"""A policy's simulation against a plain loop, and the commands against importing pandas."""

import numpy as np

import bandstore as bs
from benchmarks.measuring import best_times, python, show
from sizing.theory import policies
from tests import plain

COMMANDS = (
    "theory --scale-mw 13.99 --round-trip 0.6 --storage-mwh 16.6667 --step 10min "
    "--generation-capacity-mw 160",
    "dispatch --deficit 0.4 --prices 52,60,72 --sigmas 0.15,0.06,0.03 --lost-load-price 1000 "
    "--storage-mwh 0.001 --steps 60",
)


def run() -> None:
    system = bs.theory.System(
        storage_mwh=100, round_trip=0.6, step="1h", generation_capacity_mw=160
    )
    errors = np.random.default_rng(0).laplace(0, 13.99, 1_000_000)
    listed = errors.tolist()
    times = best_times(
        lambda: policies.run(system, errors, bs.theory.Laplace(13.99), (12, 38)),
        lambda: plain.two_threshold(listed, 100, 0.6, 160, (12, 38), 13.99),
        repeats=5,
    )
    show("a million steps of a policy, against the loop", *times, most=1 / 50)
    for command in COMMANDS:
        times = best_times(
            python("-m", "bandstore", *command.split()), python("-c", "import pandas")
        )
        show(f"bandstore {command.split()[0]}, against importing pandas", *times, most=10)
