"""Compare the built-in detectors on both presets, for the plots of docs/method/scores.md."""

from pathlib import Path

import pandas

from interturn import compare
from interturn.diagrams.core.output_files import replacing
from interturn.diagrams.detectors import BUILDERS, METHODS

RESULTS = Path(__file__).parent / "results" / "comparison.csv"
RUNS = 6
NAMES = [name for method in METHODS for name in (method, f"{method}+sequence") if name in BUILDERS]
NAMES.remove("gpebo-printed+sequence")  # it would only repeat open-loop+sequence


def scores(motor):
    result = compare(NAMES, motor, runs=RUNS)
    print(result)
    rows = result.to_pandas()
    return rows[["group", "detector"]].assign(
        motor=motor,
        smallest_percent=100 * rows.smallest_fault / result.rating.current,
        missed_percent=100 * rows.misses / rows.faults,
        false_alarm_percent=100 * rows.false_alarms / rows.healthy_runs,
        false_alarms=rows.false_alarms,
        phases_right=rows.phases_right,
        phases_known=rows.phases_known,
        delay_ms=1e3 * rows.delay,
        error_percent=100 * rows.amplitude_error,
        cost_ns=1e9 * rows.cost_per_step,
    )


if __name__ == "__main__":
    table = pandas.concat(map(scores, ("paper", "traction"))).set_index("motor")
    with replacing(RESULTS) as file:
        table.to_csv(file, float_format="%.4g")
