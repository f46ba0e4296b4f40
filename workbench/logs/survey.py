"""What a file holds, channel by channel, whether or not it can be read as a log."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from interturn.blocks.machine.recording import Recording
from interturn.solvers.results.figures import add_legend
from interturn.solvers.results.plotting import outline
from interturn.tables import text_table

from . import conversion
from .naming import columns, units
from .naming.roles import QUANTITY, WORDS
from .raw_log import OUT_OF_RANGE, Column, Heading, LogMistake, Values
from .reading import Request, opened, with_clock

MOST_LOADED = 40
MOST_AXES = 10


class Channel(NamedTuple):
    """A column's samples in its own unit, with times in seconds if it has any."""

    position: int
    name: str
    unit: str
    role: str
    values: Values | None = None
    times: Values | None = None

    def cells(self) -> list[str]:
        named = [str(self.position + 1), self.name, self.unit, self.role]
        if self.values is None or not len(self.values):
            return [*named, "", "", "", ""]
        span = 0.0 if self.times is None else np.ptp(self.times)
        rate = f"{(len(self.values) - 1) / span:.5g}" if span else ""
        extremes = (f"{each:.5g}" for each in (self.values.min(), self.values.max()))
        return [*named, str(len(self.values)), rate, *extremes]


class Survey(NamedTuple):
    """A file's channels, and the name or number of each signal's column."""

    channels: list[Channel]
    mapping: dict[str, str | int]

    def __str__(self) -> str:
        header = ["Column", "Name", "Unit", "Signal", "Values", "Rate (Hz)", "Least", "Greatest"]
        return text_table(header, [channel.cells() for channel in self.channels])

    def figure(self, title: str, recording: Recording | None) -> Figure:
        """Plot the channels as the file has them, and below them what is made of them."""
        panels = _panels(self.channels, recording)
        figure = Figure(figsize=(10, 1 + 1.5 * len(panels)), layout="constrained")
        grid = figure.subplots(max(len(panels), 1), squeeze=False)[:, 0]
        timed = None
        for axes, (label, curves) in zip(grid, panels.items(), strict=False):
            lines = [axes.plot(*_curve(each), linewidth=0.9)[0] for each in curves]
            names = [each.name[-40:] + f" ({each.unit})" * bool(each.unit) for each in curves]
            add_legend(axes, lines, names)
            axes.set_ylabel(label, parse_math=False)
            axes.margins(x=0)
            axes.grid(alpha=0.3)
            if curves[0].times is None:
                axes.set_xlabel("row")
                continue
            if timed is not None:
                axes.sharex(timed)
                timed.tick_params(labelbottom=False)
            timed = axes
            for start, end in recording.gaps[:MOST_LOADED] if recording else ():
                axes.axvspan(start, end, color="tab:gray", alpha=0.3, linewidth=0)
        if timed is not None:
            timed.set_xlabel("t (s)")
        figure.suptitle(title, parse_math=False)
        return figure


def survey(request: Request) -> Survey:
    """Load the chosen channels, and the first of the others."""
    with opened(request) as source:
        headings = source.headings
        try:
            signals, chosen_clocks = columns.choose(headings, request.columns, [])
        except LogMistake:
            signals, chosen_clocks = columns.guesses(headings, request.columns), {}
        wanted = {*range(min(len(headings), MOST_LOADED)), *(c.position for c in signals.values())}
        clocks = columns.time_columns(headings, wanted)
        if "t" in request.columns:
            stated = next(iter(chosen_clocks.values()), signals.get("t"))
            clocks = dict.fromkeys(wanted, stated) if stated else {}
        roles = {each.position: "t" for each in clocks.values()}
        roles |= {each.position: role for role, each in signals.items()}
        found = source.load(wanted | roles.keys())
    channels = []
    for k, heading in enumerate(headings):
        role = roles.get(k, "")
        unit = signals[role].unit if role in signals else columns.unit_of(heading)
        channel = Channel(k, _printable(heading.name), _printable(unit), role)
        if k in found:
            column = with_clock(found, columns.Choice(k, unit), clocks.get(k))
            channel = _with_samples(channel, column, request)
        channels.append(channel)
    one_clock = {each.position for each in chosen_clocks.values()}
    positions = (
        {"t": min(one_clock)}
        if len(one_clock) == 1 and chosen_clocks.keys() == signals.keys()
        else {}
    )
    positions |= {role: each.position for role, each in signals.items()}
    dropped = {role: "none" for role, name in request.columns.items() if columns.is_none(name)}
    return Survey(
        channels, {role: _reference(headings, k) for role, k in positions.items()} | dropped
    )


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def _reference(headings: list[Heading], position: int) -> str | int:
    """A column goes by its name, unless another has that too."""
    name = headings[position].name
    is_unique = sum(each.name.strip() == name.strip() for each in headings) == 1
    return name if is_unique and not columns.is_none(name) else position + 1


def _with_samples(channel: Channel, column: Column, request: Request) -> Channel:
    values, how = column.values, request.conventions
    if values.dtype.kind in "Mm":
        values = conversion.in_seconds(column._replace(times=values), how)
    if values.dtype.kind not in "biuf" or values.ndim != 1:
        return channel
    try:
        times = None if column.times is None else conversion.in_seconds(column, how)
    except LogMistake:
        times = None
    if how.sample_rate:
        start = 0.0 if times is None else np.nan_to_num(times[:1]).sum()
        times = start + np.arange(len(values)) / how.sample_rate
    kept = np.abs(values := values.astype(float)) < OUT_OF_RANGE
    if times is None or len(times) != len(values):
        return channel._replace(values=values[kept])
    kept &= ~np.isnan(times)
    return channel._replace(values=values[kept], times=times[kept])


def _panels(channels: list[Channel], recording: Recording | None) -> dict[str, list[Channel]]:
    """Group the channels by quantity. If the file cannot be read, each other one is shown too."""
    panels: dict[str, list[Channel]] = {}
    for each in channels:
        if each.values is None or len(each.values) < 2 or each.role == "t":
            continue
        if each.role:
            panels.setdefault(WORDS[QUANTITY[each.role]], []).append(each)
        elif recording is None and len(panels) < MOST_AXES and not units.is_time(each.unit):
            panels[f"column {each.position + 1}"] = [each]
    if recording is None:
        return panels
    t = recording.start + recording.period * np.arange(len(recording.angles))
    for label, symbol, unit, table in (
        ("dq currents", "i", "A", recording.currents),
        ("dq voltages", "v", "V", recording.voltages),
    ):
        panels[label] = [
            Channel(0, f"{symbol}_{axis}", unit, "", values, t)
            for axis, values in zip("dq", table.T, strict=True)
        ]
    if not recording.has_voltages:
        del panels["dq voltages"]
    return panels | {"electrical speed": [Channel(0, "omega", "rad/s", "", recording.speeds, t)]}


def _curve(channel: Channel) -> tuple[Values, Values]:
    values = np.asarray(channel.values)
    times = np.arange(1.0, len(values) + 1) if channel.times is None else channel.times
    return outline(times, values)
