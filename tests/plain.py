"""Slow, obvious versions of the kernels, written from the method's description."""

import math

import rainflow


def follow(commands, technology, units, step_minutes):
    """Power and state of charge of a store that follows the commands."""
    rated, capacity = units * technology.power_mw, units * technology.energy_mwh
    if units == 0:
        return [0.0] * len(commands), [0.5] * len(commands)
    hours = step_minutes / 60
    ramp = units * technology.ramp_mw_per_min * step_minutes
    idle = math.ceil(technology.idle_minutes / step_minutes)
    kept = (1 - technology.self_discharge_per_hour) ** hours
    charging, discharging = technology.charge_efficiency, technology.discharge_efficiency
    least, most = technology.soc_min * capacity, technology.soc_max * capacity
    energy, previous, last_running, rested = capacity / 2, 0.0, 0.0, 0
    powers, socs = [], []
    for command in commands:
        power = min(max(command, -rated), rated)
        power = min(max(power, previous - ramp), previous + ramp)
        if power * last_running < 0 and rested < idle:
            power = 0.0
        energy = max(energy * kept, least)
        if power > 0:
            power = min(power, (most - energy) / (charging * hours))
        else:
            power = max(power, (least - energy) * discharging / hours)
        if abs(power) <= 1e-9 * rated:
            power, rested = 0.0, rested + 1
        else:
            last_running, rested = power, 0
        energy += power * hours * (charging if power > 0 else 1 / discharging)
        previous = power
        powers.append(power)
        socs.append(energy / capacity)
    return powers, socs


def design(intra_hour, intra_day, fast, fast_units, bulk, bulk_units, step_minutes):
    """Spill, back-up and the fast store's damage, for one design."""
    bulk_mw, _ = follow(intra_day, bulk, bulk_units, step_minutes)
    left = [h + d - b for h, d, b in zip(intra_hour, intra_day, bulk_mw, strict=True)]
    fast_mw, soc = follow(left, fast, fast_units, step_minutes)
    residual = [a - b for a, b in zip(left, fast_mw, strict=True)]
    cycles = [
        (depth, count) for depth, _, count, *_ in rainflow.extract_cycles(soc) if depth > 1e-9
    ]
    damage = fast.cycle_curve.damage([depth for depth, _ in cycles]) @ [n for _, n in cycles]
    return {
        "spill_mwh": sum(x for x in residual if x > 0) * step_minutes / 60,
        "backup_mwh": -sum(x for x in residual if x < 0) * step_minutes / 60,
        "damage": damage,
    }


def two_threshold(errors, size, round_trip, capacity, thresholds, scale):
    """Su and El Gamal's policy, with storage in MW: generation, curtailment and loss of load."""
    efficiency, (low, high) = math.sqrt(round_trip), thresholds
    stored = generation = curtailment = chance = 0.0
    for error in errors:
        if error >= 0:
            charge = min(error, (size - stored) / efficiency)
            stored += efficiency * charge
            curtailment += error - charge
            generated = 0.0
        else:
            spare = min(-error, efficiency * max(stored - high, 0))
            generated = min(-error - spare, capacity)
            stored = max(stored - (-error - generated) / efficiency, 0)
        top_up = min(max(low - stored, 0) / efficiency, capacity - generated)
        stored += efficiency * top_up
        generation += generated + top_up
        chance += 0.5 * math.exp(-(capacity + efficiency * stored) / scale)
    return [total / len(errors) for total in (generation, curtailment, chance)]


def myopic(errors, loads, power, epsilon, step_minutes):
    """The reliability index under Hashmi and others' Algorithm 2, with a store of one hour."""
    hours, energy, unserved = step_minutes / 60, power / 2, 0.0
    for error, load in zip(errors, loads, strict=True):
        beyond = max(abs(error) - epsilon * load, 0)
        if error > 0:
            taken = min(beyond, power, (power - energy) / (0.95 * hours))
            energy += 0.95 * taken * hours
        else:
            taken = min(beyond, power, 0.95 * energy / hours)
            energy -= taken * hours / 0.95
        unserved += beyond - taken
    return 100 * (1 - unserved / sum(loads))


def feedback(trace, settings, fast, bulk, step_minutes):
    """The equations of docs/feedback.md for one unit of each store, applied to a run's own states.

    Gives each step's command to the bulk store, and the generators' next set point.
    """
    hours = step_minutes / 60

    def clip(value, low, high):
        return min(max(value, low), high)

    def weight(memory_minutes):
        return 1 - math.exp(-step_minutes / memory_minutes)

    def excess(unit, soc, free_share):
        offset = soc - (unit.soc_min + unit.soc_max) / 2
        free = free_share * (unit.soc_max - unit.soc_min) / 2
        return (offset - clip(offset, -free, free)) * unit.energy_mwh

    def gives(unit, soc):
        stored = (soc - unit.soc_min) * unit.energy_mwh
        return clip(stored * unit.discharge_efficiency / hours, 0, unit.power_mw)

    def takes(unit, soc):
        room = (unit.soc_max - soc) * unit.energy_mwh
        return clip(room / unit.charge_efficiency / hours, 0, unit.power_mw)

    trend = scale = slow = account = direction = 0.0
    fast_soc, previous, commands, set_points = 0.5, trace["error_mw"].iloc[0], [], []
    for count, row in enumerate(trace.itertuples(), start=1):
        error, now = row.error_mw, row.generator_mw
        trend += weight(settings.trend_minutes) * ((error - previous) / step_minutes - trend)
        scale += max(weight(7 * 24 * 60), 1 / count) * (abs(error) - scale)
        slow += weight(640) * (error - slow)

        left = error - now
        wish = left + settings.fast_gain_per_hour * excess(fast, fast_soc, settings.fast_free_share)
        soon = wish + settings.rest_lead * bulk.idle_minutes * trend
        slight = min(settings.reversal_share * scale, fast.power_mw)
        if wish * direction > 0 > soon * direction or -slight < wish * direction < 0:
            wish = 0.0
        commands.append(clip(wish, left - takes(fast, fast_soc), left + gives(fast, fast_soc)))

        fast_soc, bulk_soc, previous = row.fast_soc, row.bulk_soc, error
        direction = math.copysign(1, row.bulk_mw) if row.bulk_mw else direction
        account += (settings.generator_allowance * abs(slow) - abs(now)) * hours
        effort = clip(account / (18 * scale), 0, 1)
        keep = settings.generator_gain_per_hour * (
            excess(bulk, bulk_soc, settings.bulk_free_share)
            + excess(fast, fast_soc, settings.fast_free_share)
        )
        expected = error + settings.lead_minutes * trend - keep
        low = -settings.store_share * (gives(bulk, bulk_soc) + gives(fast, fast_soc))
        high = settings.store_share * (takes(bulk, bulk_soc) + takes(fast, fast_soc))
        target = keep + effort * (expected - clip(expected, low, high))
        ramp = scale * step_minutes / 120
        set_points.append(clip(target, now - ramp, now + ramp))
    return commands, set_points
