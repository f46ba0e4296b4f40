"""The formats whose libraries are optional: Parquet, TDMS and MDF."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..naming import names, units
from ..raw_log import Column, Heading, RawLog, Values, library

_RASTER = ("wf_increment", "wf_start_offset", "wf_start_time", "wf_xunit_string")
LABVIEW_EPOCH = np.datetime64("1904-01-01")  # the start time of a channel that has none
TIME_MASTER = 1  # an MDF 4 group may instead be sampled by angle, distance or index


@contextlib.contextmanager
def open_parquet(path: Path) -> Iterator[RawLog]:
    """Open a Parquet table. A null reads as NaN."""
    with library("pyarrow.parquet", "interturn[parquet]").ParquetFile(path) as file:
        limits.check_size(rows=file.metadata.num_rows, columns=file.metadata.num_columns)
        fields = list(file.schema_arrow)

        def load(wanted: Collection[int]) -> dict[int, Column]:
            return {k: Column(file.read([fields[k].name])[0].to_numpy()) for k in wanted}

        yield RawLog([Heading(field.name, _parquet_unit(field)) for field in fields], load, [])


def _parquet_unit(field: Any) -> str:
    is_index = field.name == "__index_level_0__" and field.type == "double"  # pandas, unnamed
    if is_index or str(field.type).startswith(("timestamp", "duration")):
        return "s"
    notes = field.metadata or {}
    return notes.get(b"unit", notes.get(b"units", b"")).decode(errors="replace")


@contextlib.contextmanager
def open_tdms(path: Path) -> Iterator[RawLog]:
    """Open a National Instruments file. Its channels are named group/channel."""
    with path.open("rb") as raw, library("nptdms", "interturn[tdms]").TdmsFile.open(raw) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        limits.check_size(columns=len(channels))
        rasters = defaultdict(set)
        for each in filter(_has_raster, channels):
            rasters[each.group_name].add(tuple(map(each.properties.get, _RASTER)))
        # A channel of times serves its group, unless the others differ in their start or rate.
        clocks = [each.group_name for each in channels if names.is_time(each.name)]
        with_time = {group for group in clocks if len(rasters[group]) < 2}

        def is_waveform(channel: Any) -> bool:
            return _has_raster(channel) and channel.group_name not in with_time

        def load(wanted: Collection[int]) -> dict[int, Column]:
            limits.check_size(rows=max(len(channels[k]) for k in wanted))
            waveforms = {k: channels[k] for k in wanted if is_waveform(channels[k])}
            times = _waveform_times(waveforms)
            columns = {k: Column(channels[k][:]) for k in wanted}
            return columns | {k: columns[k]._replace(**times[k]) for k in times}

        headings = [
            Heading(f"{each.group_name}/{each.name}", _tdms_unit(each), is_waveform(each))
            for each in channels
        ]
        is_cut = file.file_status.incomplete_final_segment
        yield RawLog(headings, load, ["The file is cut short, within its last segment."] * is_cut)


def _has_raster(channel: Any) -> bool:
    """LabVIEW gives plain arrays an increment of 1 s."""
    step = channel.properties.get("wf_increment")
    is_plain = step == 1 and units.factor("t", _time_unit(channel)) == 1
    return bool(step) and not is_plain and not names.is_time(channel.name)


def _time_unit(channel: Any) -> str:
    stated = str(channel.properties.get("wf_xunit_string", ""))
    is_label = names.is_time(stated) and not units.is_time(stated)  # like "Time (s)"
    return names.split_unit(stated)[1] if is_label else stated


def _tdms_unit(channel: Any) -> str:
    return str(
        channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription", "")
    )


def _waveform_times(channels: dict[int, Any]) -> dict[int, dict[str, Any]]:
    """Return each waveform's times and their unit. The earliest start time counts as 0."""
    starts = {k: each.properties.get("wf_start_time") for k, each in channels.items()}
    dates = {
        k: start
        for k, start in starts.items()
        if isinstance(start, np.datetime64) and start != LABVIEW_EPOCH
    }
    earliest = min(dates.values(), default=None)

    @functools.cache
    def raster(start: float, step: float, rows: int) -> Values:
        return start + step * np.arange(rows)

    found = {}
    for k, channel in channels.items():
        unit = _time_unit(channel)
        late = (dates[k] - earliest) / np.timedelta64(1, "s") if k in dates else 0.0
        start = channel.properties.get("wf_start_offset", 0.0) + late / (
            units.factor("t", unit) or 1
        )
        times = raster(start, channel.properties["wf_increment"], len(channel))
        found[k] = {"times": times, "time_unit": unit}
    return found


@contextlib.contextmanager
def open_mdf(path: Path) -> Iterator[RawLog]:
    """Open an ASAM measurement file. Each channel's time is its group's master channel."""
    with library("asammdf", "interturn[mdf]").MDF(path) as file:
        places = [
            (g, c)
            for g, group in enumerate(file.groups)
            for c in range(len(group.channels))
            if c != file.masters_db.get(g)
        ]

        def unit_of(group: int, index: int) -> str:
            # The standard lets a channel's own unit override that of its conversion.
            own = getattr(file.groups[group].channels[index], "unit", "")
            return own or file.get_channel_unit(group=group, index=index)

        def is_timed(group: int) -> bool:
            if group not in file.masters_db:
                return False
            master = file.groups[group].channels[file.masters_db[group]]
            return getattr(master, "sync_type", TIME_MASTER) == TIME_MASTER

        @functools.cache
        def times(group: int) -> Values:
            return file.get_master(group)

        def column(group: int, index: int) -> Column:
            limits.check_size(rows=file.groups[group].channel_group.cycles_nr)
            values, invalid = file.get(
                group=group, index=index, samples_only=True, ignore_invalidation_bits=True
            )
            if invalid is not None and np.any(invalid) and values.dtype.kind in "iuf":
                values = np.where(np.asarray(invalid), np.nan, values)
            if not is_timed(group):
                return Column(values)
            return Column(values, times(group), time_unit=unit_of(group, file.masters_db[group]))

        headings = [
            Heading(file.get_channel_name(g, c), unit_of(g, c), is_timed(g)) for g, c in places
        ]
        yield RawLog(headings, lambda wanted: {k: column(*places[k]) for k in wanted}, [])
