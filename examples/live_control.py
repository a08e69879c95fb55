"""Run the feedback controller a sample at a time, across a restart."""

import json

import bandstore as bs

record = bs.synthetic_record(days=1)
print(*record.attrs["notes"])
plant = {"step": "5min", "fast_units": 2, "bulk_units": 1}

controller = bs.Controller(**plant)
for error_mw in record["error"][:-3]:
    controller.step(error_mw)
saved = json.dumps(controller.state())

controller = bs.Controller(**plant)
controller.restore(json.loads(saved))
for time, error_mw in record["error"][-3:].items():
    points = controller.step(error_mw)
    print(
        f"{time:%H:%M} error {error_mw:6.1f} MW: bulk {points.bulk_mw:6.1f}, "
        f"fast {points.fast_mw:6.1f}, generators next {points.next_generator_mw:6.1f}"
    )
