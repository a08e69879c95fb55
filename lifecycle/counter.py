"""A compiled rainflow counter for many stores at once, fed a stretch of time at a time.

It finds the cycles of the rainflow package, and keeps only those that are still open.
"""

from typing import Any

import numpy as np

from decomp.jit import inlined, kernel
from decomp.signal import Floats
from lifecycle.curve import JITTER, CycleCurve

_ROWS = 16  # steps at a time that stay in the processor's first cache


class CycleCounter:
    """Rainflow cycles by ASTM E1049 for `lanes` series side by side.

    Each method returns the cycles that it closed, lane after lane: their depths, their counts
    (0.5 or 1), and the position at which each lane's cycles end.
    """

    def __init__(self, lanes: int) -> None:
        self._latest = np.zeros(lanes)
        self._trend = np.zeros(lanes)
        self._height = np.zeros(lanes, dtype=np.intp)
        self._stack = np.empty((lanes, 0))

    def feed(self, soc: Floats) -> tuple[Floats, Floats, Any]:
        """Take the next steps: a row for each step, a column for each lane."""
        if self._stack.size == 0:
            self._latest[:] = soc[0]
        turns, found = _turning_points(soc, self._latest, self._trend)
        return self._close(turns, found)

    def finish(self) -> tuple[Floats, Floats, Any]:
        """End the series. Its last point is a turning point, and what is open counts half."""
        return self._close(self._latest[:, None].copy(), np.ones_like(self._height), last=True)

    def _close(self, turns: Floats, found: Any, last: bool = False) -> tuple[Floats, Floats, Any]:
        needed = int(self._height.max() + found.max()) + 1
        if needed > self._stack.shape[1]:
            self._stack = np.pad(self._stack, ((0, 0), (0, needed)))
        return _close_cycles(turns, found, self._stack, self._height, last)


class Wear:
    """Miner's sum for `lanes` stores that share a curve."""

    def __init__(self, curve: CycleCurve, lanes: int) -> None:
        self._curve = curve
        self._counter = CycleCounter(lanes)
        self._sums = np.zeros((2, lanes))

    def feed(self, soc: Floats) -> None:
        """Take the next steps: a row for each step, a column for each lane."""
        self._add(*self._counter.feed(soc))

    def finish(self) -> tuple[Floats, Floats]:
        """Each lane's damage, and the share of it from depths outside the curve's points."""
        self._add(*self._counter.finish())
        damage, outside = self._sums
        return damage, np.divide(outside, damage, out=np.zeros_like(damage), where=damage > 0)

    def _add(self, depths: Floats, counts: Floats, ends: Any) -> None:
        curve = self._curve
        _sum_damage(curve.damage(depths), curve.extrapolates(depths), counts, ends, self._sums)


@kernel
def _turning_points(soc: Floats, latest: Floats, trend: Floats) -> tuple[Floats, Any]:
    """Each lane's peaks and valleys. A plateau is one point, and the first point is a turn."""
    steps, lanes = soc.shape
    turns = np.empty((lanes, steps + 8))
    found = np.zeros(lanes, dtype=np.intp)
    points = np.empty((_ROWS, lanes))
    is_turn = np.empty((_ROWS, lanes), dtype=np.uintp)
    for start in range(0, steps, _ROWS):
        rows = soc[start : start + _ROWS]
        for t in range(len(rows)):
            for lane in range(lanes):
                before, now, was = latest[lane], rows[t, lane], trend[lane]
                heading = 1.0 if now > before else (-1.0 if now < before else was)
                points[t, lane], is_turn[t, lane] = before, heading != was
                latest[lane], trend[lane] = now, heading
        for lane in range(lanes):
            # Writing every point and keeping only some avoids a branch that cannot be predicted.
            count = np.uintp(found[lane])
            for t in range(len(rows)):
                turns[lane, count] = points[t, lane]
                count += is_turn[t, lane]
            found[lane] = count
    return turns, found


@kernel
def _close_cycles(
    turns: Floats, found: Any, stacks: Floats, heights: Any, last: bool
) -> tuple[Floats, Floats, Any]:
    """Section 5.4.4 of ASTM E1049, with each lane's open points on a stack."""
    depths = np.empty(found.sum() + heights.sum() + 1)
    counts = np.empty_like(depths)
    ends = np.empty_like(found)
    closed = 0
    for lane in range(len(found)):
        stack, height = stacks[lane], heights[lane]
        for point in turns[lane, : found[lane]]:
            while height >= 2:
                depth = abs(stack[height - 1] - stack[height - 2])
                if abs(point - stack[height - 1]) < depth:
                    break
                if height == 2:  # the range holds the starting point
                    closed = _record(depths, counts, closed, depth, 0.5)
                    stack[0] = stack[1]
                    height = 1
                else:
                    closed = _record(depths, counts, closed, depth, 1.0)
                    height -= 2
            stack[height] = point
            height += 1
        if last:
            for i in range(1, height):
                closed = _record(depths, counts, closed, abs(stack[i] - stack[i - 1]), 0.5)
        heights[lane], ends[lane] = height, closed
    return depths[:closed], counts[:closed], ends


@inlined
def _record(depths: Floats, counts: Floats, closed: int, depth: float, count: float) -> int:
    depths[closed], counts[closed] = depth, count
    return closed + (depth > JITTER)


@kernel
def _sum_damage(damage: Floats, outside: Any, counts: Floats, ends: Any, sums: Floats) -> None:
    start = 0
    for lane, end in enumerate(ends):
        total = extrapolated = 0.0
        for i in range(start, end):
            total += counts[i] * damage[i]
            extrapolated += counts[i] * damage[i] * outside[i]
        sums[0, lane] += total
        sums[1, lane] += extrapolated
        start = end
