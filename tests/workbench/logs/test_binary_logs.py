import gc
import sys

import h5py
import matio
import numpy as np
import pandas as pd
import pytest
import scipy.io
from matio.utils.matclass import MatlabOpaque
from support.exact_logs import NAMES, assert_same, exact_log

from interturn import ParameterError, read_log, recording_from
from interturn.logs import limits

LOG = exact_log(rows=200)
SIGNALS = {name: values.copy() for name, values in LOG.signals.items()}
CHANNELS = {name: SIGNALS[name] for name in NAMES[1:]}
MATRICES = {"i_abc": LOG.i_abc, "v_abc": LOG.v_held, "theta": LOG.theta}
PLAIN = recording_from(**SIGNALS)


def struct_array(rows, fields):
    return np.array(rows, dtype=[(field, object) for field in fields])


MAT_LAYOUTS = {
    "vectors": SIGNALS | {"gain": 3.0, "note": "bench 2"},
    "matrices": MATRICES | {"tout": LOG.t, "v_abc": LOG.v_held.T},
    "nested structs": {"run": {"time": LOG.t, "drive": CHANNELS}},
    "named matrix": {"data": LOG.table, "colheaders": np.array(NAMES, dtype=object)},
    "structures with time": {
        name: {"time": LOG.t, "signals": {"values": values, "dimensions": 1, "label": ""}}
        for name, values in MATRICES.items()
    },
    "scope": {
        "scope": {
            "time": LOG.t,
            "signals": struct_array([(v, k) for k, v in MATRICES.items()], ["values", "label"]),
        }
    },
    "dSPACE": {
        "rec1": {
            "X": {"Name": "", "Data": LOG.t},
            "Y": struct_array(list(CHANNELS.items()), ["Name", "Data"]),
        }
    },
}


@pytest.mark.parametrize("layout", MAT_LAYOUTS)
def test_mat_files_that_scipy_writes(tmp_path, layout):
    scipy.io.savemat(tmp_path / "log.mat", MAT_LAYOUTS[layout], do_compression=True)
    assert_same(read_log(tmp_path / "log.mat"), PLAIN)


def test_mat_version_4_and_a_matrix_with_no_names(tmp_path):
    scipy.io.savemat(tmp_path / "log.mat", {"data": LOG.table}, format="4")
    columns = {name: f"data({k + 1})" for k, name in enumerate(NAMES)}
    assert_same(read_log(tmp_path / "log.mat", columns), PLAIN)


def test_a_map_names_a_matrix_or_a_field(tmp_path):
    fields = {"clock": LOG.t, "amps": LOG.i_abc, "volts": LOG.v_held, "enc": LOG.theta}
    scipy.io.savemat(tmp_path / "log.mat", {"run": fields})
    found = read_log(tmp_path / "log.mat", "t=clock,i_abc=run.amps,v_abc=volts,theta=enc")
    assert_same(found, PLAIN)


def timeseries(values, *, even, unit="", start=250.0):
    """The properties as MATLAB stores them: even times are a start and a step."""

    def number(value):
        return np.array([[value]], float)

    info = {"Units": np.array(["milliseconds"]), "Length": number(200), "Time_": np.empty((0, 0))}
    if even:
        info |= {"Start_": number(start), "Increment_": number(0.1)}
    else:
        info["Time_"] = 1e3 * LOG.t[:, None]
    properties = {
        "Name": np.array(["unnamed"]),
        "Data_": values.reshape(200, -1) if even else values.reshape(200, 1, -1).T.copy(),
        "Time_": np.empty((0, 0)),
        "TimeInfo": MatlabOpaque(info, "tsdata.timemetadata"),
        "DataInfo": MatlabOpaque({"Units": np.array([unit])}, "tsdata.datametadata"),
    }
    return MatlabOpaque(properties, "timeseries")


@pytest.mark.filterwarnings("ignore:.*infer_string")
@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("layout", ["arrays", "struct", "table", "even", "uneven", "dataset"])
def test_mat_objects_and_version_7_3(tmp_path, version, layout):
    series = {
        name: timeseries(values, even=layout != "uneven") for name, values in MATRICES.items()
    }
    series["i_abc"] = timeseries(1e3 * LOG.i_abc, even=True, unit="mA")
    elements = np.empty((1, 3), object)
    for k, (name, values) in enumerate(series.items()):
        elements[0, k] = MatlabOpaque(
            {"Name": np.array([name]), "Values": values}, "Simulink.Signal"
        )
    variables = {
        "arrays": SIGNALS,
        "struct": {"run": struct_array([tuple(SIGNALS.values())], NAMES).reshape(1, 1)},
        "table": {"run": pd.DataFrame(SIGNALS)},
        "dataset": {"logsout": MatlabOpaque({"Elements": elements}, "Simulink.Dataset")},
    }.get(layout, series)
    matio.save_to_mat(str(tmp_path / "log.mat"), variables, version=version)
    assert_same(read_log(tmp_path / "log.mat"), PLAIN)


@pytest.mark.filterwarnings("ignore:Only")
def test_timeseries_that_begin_at_different_times_are_aligned(tmp_path):
    series = {name: timeseries(values, even=True) for name, values in MATRICES.items()}
    series["theta"] = timeseries(LOG.angle(LOG.t + 1e-3), even=True, start=251.0)
    matio.save_to_mat(str(tmp_path / "log.mat"), series)
    np.testing.assert_allclose(read_log(tmp_path / "log.mat").currents, LOG.i_dq[10:], atol=1e-9)


def test_hdf5_with_no_matlab_classes(tmp_path):
    with h5py.File(tmp_path / "log.mat", "w", userblock_size=512) as file:
        file.create_group("run").update(SIGNALS)
    assert_same(read_log(tmp_path / "log.mat"), PLAIN)


@pytest.mark.parametrize(
    "arrays",
    [
        SIGNALS | {"notes": np.array([{"pickled": 1}])},
        MATRICES | {"t": LOG.t},
        {"data": LOG.table, "columns": NAMES},
        {"data": LOG.table * [1e3, *[1] * 7], "names": NAMES, "units": ["ms", *[""] * 7]},
        {"log": pd.DataFrame(SIGNALS).to_records(index=False).view(np.ndarray)},
    ],
)
def test_npz(tmp_path, arrays):
    np.savez_compressed(tmp_path / "log.npz", **arrays)
    assert_same(read_log(tmp_path / "log.npz"), PLAIN)


def write_parquet(path):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(SIGNALS | {"t": pd.to_timedelta(LOG.t, "s"), "note": "x"})
    frame.set_index("t").to_parquet(path)


def write_tdms(path):
    nptdms = pytest.importorskip("nptdms")
    timing = {"wf_increment": 1e-4, "wf_start_offset": 0.25}
    channels = [nptdms.ChannelObject("Bench", k, v, timing) for k, v in CHANNELS.items()]
    channels[0] = nptdms.ChannelObject(
        "Bench", "i_a", 1e3 * SIGNALS["i_a"], timing | {"unit_string": "mA"}
    )
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment(channels)


def write_mdf(path):
    asammdf = pytest.importorskip("asammdf")
    signals = [asammdf.Signal(values, LOG.t, name=name) for name, values in CHANNELS.items()]
    signals[-1] = asammdf.Signal(np.degrees(LOG.theta), LOG.t, name="theta", unit="deg")
    with asammdf.MDF(version="4.10") as file:
        file.append(signals)
        file.append([asammdf.Signal(LOG.omega[::10], LOG.t[::10], name="speed")])
        file.save(path)


def test_an_unnamed_index_of_seconds_in_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    pd.DataFrame(CHANNELS, index=LOG.t).to_parquet(tmp_path / "log.parquet")
    assert_same(read_log(tmp_path / "log.parquet"), PLAIN)


def read_tdms(path, channels, columns=None):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment([nptdms.ChannelObject(*each) for each in channels])
    return read_log(path, columns)


WAVEFORM = {"wf_increment": 1e-4, "wf_start_offset": 0.25, "wf_xunit_string": "Time (s)"}


@pytest.mark.filterwarnings("ignore:Only")
def test_a_tdms_channels_own_start_counts_beside_a_channel_of_times(tmp_path):
    channels = [("Run", k, v, WAVEFORM) for k, v in SIGNALS.items() if k != "i_b"]
    channels.append(("Run", "i_b", SIGNALS["i_b"][2:], WAVEFORM | {"wf_start_offset": 0.2502}))
    found = read_tdms(tmp_path / "log.tdms", channels)
    np.testing.assert_allclose(found.currents, LOG.i_dq[2:], atol=1e-9)


def test_labviews_defaults_are_no_times(tmp_path):
    starts = dict.fromkeys(CHANNELS, "2024-01-01") | {"theta": "1904-01-01"}
    channels = [
        ("Run", k, v, WAVEFORM | {"wf_start_time": np.datetime64(starts[k], "us")})
        for k, v in CHANNELS.items()
    ]
    assert_same(read_tdms(tmp_path / "log.tdms", channels), PLAIN)
    with pytest.raises(ParameterError, match="Cannot find the time"):
        read_tdms(tmp_path / "log.tdms", [(*each[:3], {"wf_increment": 1.0}) for each in channels])


def test_naming_one_channel_chooses_its_group(tmp_path):
    channels = [(f"Run{n}", k, v / n, WAVEFORM) for n in (2, 1) for k, v in CHANNELS.items()]
    assert_same(read_tdms(tmp_path / "log.tdms", channels, "i_a=Run1/i_a"), PLAIN)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_jitter_of_a_channels_ends_is_no_skew(tmp_path):
    asammdf = pytest.importorskip("asammdf")
    jittered = LOG.t + 1e-5 * np.cos(2 * np.pi / 3 * np.arange(len(LOG.t)))
    jittered[-1] = LOG.t[-1] + 1e-5
    with asammdf.MDF(version="4.10") as file:
        for name, values in CHANNELS.items():
            file.append([asammdf.Signal(values, jittered if name == "v_b" else LOG.t, name=name)])
        file.save(tmp_path / "log.mf4")
    found = read_log(tmp_path / "log.mf4")
    np.testing.assert_allclose(found.voltages, PLAIN.voltages, atol=0.01)


WRITERS = {
    "log.parquet": write_parquet,
    "log.tdms": write_tdms,
    "log.mf4": write_mdf,
    "log.npz": lambda path: np.savez_compressed(path, **SIGNALS),
    "log.mat": lambda path: scipy.io.savemat(path, SIGNALS, do_compression=True),
    "log73.mat": lambda path: matio.save_to_mat(str(path), SIGNALS),
}


# asammdf fails to tidy up after a damaged file.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.filterwarnings("ignore:omega is left out")
@pytest.mark.parametrize("name", WRITERS)
def test_each_format_is_read_limited_and_checked(tmp_path, monkeypatch, name):
    path = tmp_path / name
    WRITERS[name](path)
    assert_same(read_log(path), PLAIN)
    with monkeypatch.context() as patch, pytest.raises(ParameterError, match="limit of 100 rows"):
        patch.setattr(limits, "MOST_ROWS", 100)
        read_log(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ParameterError, match=name):
        read_log(path)
    if name == "log.mf4":
        gc.collect()


@pytest.mark.parametrize("name", ["log.npz", "log.mat", "log73.mat"])
def test_the_unpacked_size_is_limited(tmp_path, monkeypatch, name):
    monkeypatch.setitem(SIGNALS, "padding", np.zeros(200_000))
    monkeypatch.setattr(limits, "MOST_BYTES", 1_000_000)
    WRITERS[name](tmp_path / name)
    assert (tmp_path / name).stat().st_size < limits.MOST_BYTES
    with pytest.raises(ParameterError, match="limit of 1,000,000 bytes"):
        read_log(tmp_path / name)


@pytest.mark.parametrize(
    ("mark", "module", "extra"),
    [
        (b"PAR1", "pyarrow.parquet", "parquet"),
        (b"TDSm", "nptdms", "tdms"),
        (b"MDF     ", "asammdf", "mdf"),
    ],
)
def test_a_missing_library_is_named(tmp_path, monkeypatch, mark, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "log").write_bytes(mark)
    with pytest.raises(ParameterError, match=rf'pip install "interturn\[{extra}\]"'):
        read_log(tmp_path / "log")
