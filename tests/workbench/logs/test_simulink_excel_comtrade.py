"""Formats whose test files are built here, after their documents and after real files."""

import datetime

import h5py
import matio
import numpy as np
import pytest
import scipy.io
from matio.utils.matclass import MatlabOpaque
from support.exact_logs import NAMES, assert_same, exact_log

from interturn import ParameterError, read_log, recording_from

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*infer_string")

LOG = exact_log(rows=200)
PLAIN = recording_from(**LOG.signals)
MATRICES = {"i_abc": LOG.i_abc, "v_abc": LOG.v_held, "theta": LOG.theta[:, None]}


def struct(**fields):
    found = np.empty((1, 1), [(name, object) for name in fields])
    for name, value in fields.items():
        is_text, is_number = isinstance(value, str), isinstance(value, float | tuple)
        found[0, 0][name] = (
            np.array([value]) if is_text else np.array(value, ndmin=2) if is_number else value
        )
    return found


def cell(*items):
    found = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        found[0, k] = item
    return found


def save_dataset(path, *, with_streams=True):
    """The currents have a name and even times. The others have a block and a stream of times."""
    elements = []
    for k, (name, values) in enumerate(MATRICES.items()):
        signal = struct(
            DataR2=float(k),
            **({"TimeR2": 3.0} if k else {"CompressedTime": (0.25, 1e-4, 200.0)}),
            TimeUnits=struct(Class="char", Value="seconds"),
            DataUnits=struct(Class="char", Value=["mA", "V", "rad"][k]),
            SignalAttributes=struct(Dimension=float(values.shape[1]), ClassName="double"),
        )
        block = cell(np.array([f"model/{name if k else 'Gain'}"]))
        elements.append(struct(Name="" if k else name, BlockPath=block, Values=signal))
    storage = MatlabOpaque({"any": struct(Elements=cell(*elements))}, "Simulink.MatFileStorage")
    dataset = MatlabOpaque({"any": struct(Storage=storage)}, "Simulink.SimulationData.Dataset")
    matio.save_to_mat(str(path), {"logsout": dataset})
    with h5py.File(path, "a") as file:
        streams = file.create_group("#sigstream#")
        arrays = [1e3 * LOG.i_abc, LOG.v_held, MATRICES["theta"], LOG.t[:, None]]
        for k, values in enumerate(arrays * with_streams):
            streams[f"{k}/#data#"] = np.frombuffer(values.tobytes(), np.uint8)
            streams[f"{k}/#length#"], streams[f"{k}/#sampleSize#"] = [200], [8 * values.shape[1]]


def test_a_datasets_signals_are_found_in_its_streams(tmp_path):
    save_dataset(tmp_path / "log.mat")
    assert_same(read_log(tmp_path / "log.mat"), PLAIN)


def test_streams_without_their_dataset_are_not_called_damaged(tmp_path):
    save_dataset(tmp_path / "log.mat")
    with h5py.File(tmp_path / "log.mat", "a") as file:
        del file["logsout"]
    with pytest.raises(ParameterError, match="holds no Dataset"):
        read_log(tmp_path / "log.mat")


def test_a_dataset_that_cannot_be_read_names_an_export_that_can(tmp_path):
    save_dataset(tmp_path / "log.mat", with_streams=False)
    with pytest.raises(ParameterError, match=r"'logsout' is a Simulink Dataset.*s\(k\)\.Time"):
        read_log(tmp_path / "log.mat")
    exported = np.hstack([struct(Name=k, Time=LOG.t, Data=v) for k, v in MATRICES.items()])
    scipy.io.savemat(tmp_path / "log.mat", {"s": exported})
    assert_same(read_log(tmp_path / "log.mat"), PLAIN)


@pytest.mark.parametrize(
    "variables",
    [
        {
            "scope": struct(
                time=LOG.t,
                signals=np.hstack(
                    [
                        struct(values=LOG.table[:, 1:], label=", ".join(NAMES[1:])),
                        struct(values=LOG.t, label=""),
                    ]
                ),
            )
        },
        {
            "tout": LOG.t,
            "yout": {
                "time": [],
                "signals": np.hstack(
                    [struct(values=v, label="", blockName=f"m/{k}") for k, v in MATRICES.items()]
                ),
            },
        },
        {
            "rec": {
                "X": struct(Data=1e3 * LOG.t, Unit="ms"),
                "Y": np.hstack(
                    [
                        struct(Name="In1", Path=f"Model Root/{k}", Data=LOG.signals[k])
                        for k in NAMES[1:]
                    ]
                ),
            }
        },
        MATRICES | {"Tinterval": 1e-4, "Tstart": 0.25},
        {
            "t": LOG.t,
            "i_abc": LOG.i_abc,
            "Dabc": 0.5 + LOG.v_held / 200,
            "Vdc": 200,
            "theta": LOG.theta,
        },
        {
            "fast": {"t": LOG.t, "i_abc": LOG.i_abc, "v_abc": LOG.v_held},
            "slow": {
                "t": LOG.t[[*range(0, 200, 2), 199]],
                "theta": LOG.theta[[*range(0, 200, 2), 199]],
            },
        },
    ],
    ids=["one display", "block names", "ports", "settings", "a lone DC link", "two clocks"],
)
def test_names_and_times_in_matlab_structs(tmp_path, variables):
    scipy.io.savemat(tmp_path / "log.mat", variables)
    assert_same(read_log(tmp_path / "log.mat"), PLAIN, 1e-5)


def test_a_signal_that_is_a_row_short_begins_with_the_others(tmp_path):
    np.savez(tmp_path / "log.npz", **LOG.signals | {"v_b": LOG.v_held[:-1, 1]})
    found = read_log(tmp_path / "log.npz")
    assert "v_b has 199 rows" in found.notes[0]
    np.testing.assert_allclose(found.currents, LOG.i_dq[:-1], atol=1e-9)


def test_a_third_current_of_another_length_is_not_guessed_into_place(tmp_path):
    np.savez(tmp_path / "log.npz", **LOG.signals | {"i_b": LOG.i_abc[2:, 1]})
    found = read_log(tmp_path / "log.npz")
    assert found.notes == ("i_b is left out. i_b has 198 rows, and its time has 200.",)
    assert_same(found, PLAIN)


def test_a_map_with_numbers_for_keys_does_no_harm(tmp_path, monkeypatch):
    scipy.io.savemat(tmp_path / "log.mat", LOG.signals)
    monkeypatch.setattr(matio, "load_from_mat", lambda *_, **__: LOG.signals | {"m": {1.0: "a"}})
    assert_same(read_log(tmp_path / "log.mat"), PLAIN)


def test_a_workbooks_largest_sheet_or_a_named_one(tmp_path):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        book.add_worksheet("About").write_row(0, 0, ["Rig", 2])
        for name, rows in (("Short", 100), ("Long", 200)):
            sheet = book.add_worksheet(name)
            sheet.write_datetime(
                1, 1, datetime.datetime(2025, 1, 1), book.add_format({"num_format": 22})
            )
            sheet.write_row(3, 1, NAMES)
            for k, row in enumerate(LOG.table[:rows]):
                sheet.write_row(4 + k, 1, row)
        sheet.write(104, 3, "lost")
    found = read_log(tmp_path / "log.xlsx")
    assert "the largest was read, 'Long'" in found.notes[0] and "line 105" in found.notes[1]
    assert_same(found, PLAIN)
    assert len(read_log(tmp_path / "log.xlsx", sheet="Short").angles) == 100
    with pytest.raises(ParameterError, match="Did you mean 'Short'"):
        read_log(tmp_path / "log.xlsx", sheet="Shrot")


def test_a_stray_cell_far_away_is_refused_before_it_fills_the_memory(tmp_path):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(20_000, 16_000, 1)
    with pytest.raises(ParameterError, match=r"limit of .* cells"):
        read_log(tmp_path / "log.xlsx")


@pytest.mark.parametrize("name", ["LOG.CFG", "LOG.DAT", "log.cff"])
@pytest.mark.parametrize("rows", [200, 150])
def test_comtrade_with_secondary_values_and_a_skew(tmp_path, name, rows):
    late = exact_log(rows=800, period=2.5e-5).i_abc[1::4, 1]
    values = np.c_[LOG.i_abc[:, 0] / 50, late, LOG.v_held / 1e3, LOG.theta]
    described = ["IA,a,,A", "IB,b,,A", "VA,a,,kV", "VB,b,,kV", "VC,c,,kV", "theta,,,rad"]
    lines = ["Prüfstand,1,1999", "6,6A,0D"]
    for k, text in enumerate(described):
        ratio = "50,1,S" if k == 0 else "100,1,P"
        lines.append(f"{k + 1},{text},1e-8,0.5,{25 * (k == 1)},-99999,99999,{ratio}")
    lines += ["50", "1", "10000,200", *["01/01/2020,00:00:00.000000"] * 2, "ASCII", "1\n"]
    counts = np.rint((values - 0.5) / 1e-8).astype(np.int64)[:rows]
    data = "".join(f"{k + 1},{100 * k},{','.join(map(str, x))}\n" for k, x in enumerate(counts))
    (tmp_path / "LOG.CFG").write_text("\n".join(lines), "latin-1")
    (tmp_path / "LOG.DAT").write_text(data)
    whole = "--- file type: CFG ---\n" + "\n".join(lines) + "--- file type: DAT ASCII ---\n" + data
    (tmp_path / "log.cff").write_text(whole, "utf-8")
    found = read_log(tmp_path / name)
    assert "i_b was resampled from times 2.5e-05 s later" in found.notes[-1]
    assert ("ends after 150 of 200 rows" in found.notes[0]) == (rows == 150)
    np.testing.assert_allclose(found.currents, LOG.i_dq[1:rows], atol=1e-5)
    np.testing.assert_allclose(found.voltages[:-1], PLAIN.voltages[1 : rows - 1], atol=1e-4)
