"""How time and memory grow with the length of a run."""

import itertools
from functools import partial
from pathlib import Path

from interturn import simulate

from ..diagrams import RECORD, from_library, paper
from ..processes import Skipped, isolated
from ..tables import Table, at_most, duration, figure, verdict
from ..timing import best_of_each
from ..workload import DT, STEPS

MOST_FOR_TEN_TIMES = 11
# "Memory follows what is recorded" is read as at most this share of it, plus a little.
MOST_SHARE, SPARE_MB = 1.1, 5


def call_times(subject, lengths, seconds):
    """Return a call's time and Φ's largest final entry, for each length."""
    if subject == "workload":
        diagram, record, phi = from_library(), RECORD, "transition"
    else:
        diagram, record, phi = paper(printed=False), ["gpebo.fault_current"], "gpebo.transition"
    calls = [partial(simulate, diagram, steps * DT, DT, record=record) for steps in lengths]
    ends = [simulate(diagram, n * DT, DT, record=phi, decimate=n)[phi][-1] for n in lengths]
    times = best_of_each(calls, seconds, rounds=2)
    return [(time, float(abs(end).max())) for time, end in zip(times, ends, strict=True)]


def _megabytes(field):
    # Not getrusage, whose peak starts from that of the parent process.
    status = Path("/proc/self/status")
    if not status.exists():
        raise Skipped("peak memory is measured on Linux alone")
    return int(status.read_text().partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


def peak_memory(steps, record, decimate):
    """Return the MB that a result holds, and how far the call raised the resident peak."""
    run = partial(simulate, from_library(), dt=DT, record=record, decimate=decimate)
    run(DT)
    before = _megabytes("VmRSS")
    result = run(steps * DT)
    peak = _megabytes("VmHWM") - before
    # Ports that carry the same signal share its samples.
    signals = {samples.ctypes.data: samples.nbytes for samples in result.values()}
    return (result.t.nbytes + sum(signals.values())) / 1e6, peak


def report(quick):
    header = ["Diagram", "Steps", "Φ at the end", "Time", "Over the row above", "Target"]
    table = Table("More steps", header)
    for subject in ("workload", "paper's experiment"):
        lengths = [STEPS, 10 * STEPS] if quick else [STEPS, 10 * STEPS, 100 * STEPS]
        runs = isolated(call_times, subject=subject, lengths=lengths, seconds=0 if quick else 2)
        ratios = [longer[0] / shorter[0] for shorter, longer in itertools.pairwise(runs)]
        for steps, (time, phi), ratio in zip(lengths, runs, [None, *ratios], strict=True):
            judged = [figure(ratio), at_most(ratio, MOST_FOR_TEN_TIMES)] if ratio else []
            table.add(f"The {subject}", f"{steps:,}", f"{phi:.0e}", duration(time), *judged)
    yield table

    table = Table("Memory", ["Recording", "Steps", "Recorded", "Rise of the peak", "Target"])
    long = STEPS * (10 if quick else 100)
    for name, steps, record, decimate in [
        ("Five signals", long, RECORD, 1),
        ("Every signal", long, None, 1),
        ("Five signals, `decimate=1000`", 10 * long, RECORD, 1000),
    ]:
        recorded, peak = isolated(peak_memory, steps=steps, record=record, decimate=decimate)
        met = peak <= MOST_SHARE * recorded + SPARE_MB
        target = verdict(met, f"≤ {MOST_SHARE} × recorded + {SPARE_MB} MB")
        table.add(name, f"{steps:,}", f"{recorded:.1f} MB", f"{peak:.1f} MB", target)
    yield table
