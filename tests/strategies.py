"""Random signals and stores for the property tests."""

import numpy as np
from hypothesis import strategies as st

import bandstore as bs

seeds = st.integers(0, 2**32 - 1)
step_minutes = st.sampled_from([1, 5, 10, 15, 30, 60])


@st.composite
def errors(draw, least=2, most=400):
    """A correlated error with jumps, and with stretches of zero."""
    random = np.random.default_rng(draw(seeds))
    steps = draw(st.integers(least, most))
    walk = np.convolve(random.laplace(size=steps + 5), np.ones(6), "valid")
    return draw(st.sampled_from([1, 30, 200])) * walk * (random.random(steps) > 0.15)


technologies = st.builds(
    bs.Technology,
    name=st.just("random"),
    power_mw=st.floats(5, 400),
    energy_mwh=st.floats(1, 2000),
    ramp_mw_per_min=st.floats(0.2, 100) | st.just(np.inf),
    charge_efficiency=st.floats(0.5, 1),
    discharge_efficiency=st.floats(0.5, 1),
    self_discharge_per_hour=st.sampled_from([0, 0.001, 0.2]),
    idle_minutes=st.sampled_from([0, 4, 20, 45]),
    soc_min=st.floats(0, 0.4),
    soc_max=st.floats(0.6, 1),
    calendar_life_years=st.just(15),
    cycle_curve=st.just(bs.CycleCurve((0.3, 0.6, 1), (9000, 3000, 1500))),
)
