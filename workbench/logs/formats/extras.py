"""The formats whose libraries are optional: Parquet, TDMS and MDF."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..raw_log import Column, Heading, LogMistake, RawLog, Values, library, quoted


@contextlib.contextmanager
def open_parquet(path: Path) -> Iterator[RawLog]:
    """Open a Parquet table. A null reads as NaN."""
    with library("pyarrow.parquet", "interturn[parquet]").ParquetFile(path) as file:
        limits.check_size(rows=file.metadata.num_rows)
        fields = list(file.schema_arrow)

        def load(wanted: Mapping[str, int]) -> dict[str, Column]:
            return {
                role: Column(file.read([fields[position].name])[0].to_numpy())
                for role, position in wanted.items()
            }

        yield RawLog([Heading(field.name, _parquet_unit(field)) for field in fields], load)


def _parquet_unit(field: Any) -> str:
    notes = field.metadata or {}
    return notes.get(b"unit", notes.get(b"units", b"")).decode(errors="replace")


@contextlib.contextmanager
def open_tdms(path: Path) -> Iterator[RawLog]:
    """Open a National Instruments file. Its channels are named group/channel."""
    with path.open("rb") as raw, library("nptdms", "interturn[tdms]").TdmsFile.open(raw) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]

        def load(wanted: Mapping[str, int]) -> dict[str, Column]:
            limits.check_size(rows=max(len(channels[position]) for position in wanted.values()))
            return {
                role: Column(
                    channels[k][:], None if "t" in wanted else _waveform_times(channels[k])
                )
                for role, k in wanted.items()
            }

        headings = [
            Heading(f"{each.group_name}/{each.name}", str(each.properties.get("unit_string", "")))
            for each in channels
        ]
        yield RawLog(headings, load)


def _waveform_times(channel: Any) -> Values | None:
    step = channel.properties.get("wf_increment")
    if not step:
        return None
    return channel.properties.get("wf_start_offset", 0.0) + step * np.arange(len(channel))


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
        headings = [
            Heading(file.get_channel_name(g, c), file.get_channel_unit(group=g, index=c))
            for g, c in places
        ]

        def column(group: int, index: int) -> Column:
            limits.check_size(rows=file.groups[group].channel_group.cycles_nr)
            signal = file.get(group=group, index=index, ignore_invalidation_bits=True)
            if signal.invalidation_bits is not None and signal.invalidation_bits.any():
                row = int(np.argmax(signal.invalidation_bits)) + 1
                raise LogMistake(
                    f"{quoted(signal.name)} is marked invalid at row {row}. Split the log there."
                )
            return Column(signal.samples, signal.timestamps)

        yield RawLog(headings, lambda wanted: {r: column(*places[k]) for r, k in wanted.items()})
