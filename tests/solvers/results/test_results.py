"""Tables, files and plots of a result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from interturn import Diagram, ParameterError, Result, simulate
from interturn.blocks import Constant, Ramp, Sine
from interturn.solvers.results import files as result_files

AWKWARD = ["=1+1", "_x$\\frac$", 'a,"b"', "t", "file", "end", "Θ/2", "a b", "a_b"]


@pytest.fixture(scope="module")
def result():
    blocks = {"i": Sine([1, 2], unit="A"), "M": Constant([[1, 2], [3, 4]])}
    return simulate(
        Diagram(blocks | {name: Ramp(k + 2) for k, name in enumerate(AWKWARD)}), 1, 0.125
    )


def test_pandas_has_a_column_for_each_element(result):
    table = result.to_pandas()
    assert list(table)[:4] == ["i[0]", "i[1]", "M[0, 0]", "M[0, 1]"]
    assert table.attrs["units"]["i[1]"] == "A"
    assert_array_equal(table.index, result.t)
    assert_array_equal(table["M[1, 0]"], 3)


def test_csv_keeps_every_digit_and_names_stay_text(result, tmp_path):
    result.save(tmp_path / "r.csv")
    table = pd.read_csv(tmp_path / "r.csv", converters=dict.fromkeys(range(3), float))
    assert_array_equal(table["t (s)"], result.t)
    assert_array_equal(table["i[1] (A)"], result["i[1]"])
    assert list(table)[7:] == ["'=1+1", *AWKWARD[1:]]


def test_npz_opens_whole_here_and_in_numpy(result, tmp_path):
    result.save(tmp_path / "r.npz")
    loaded = Result.load(tmp_path / "r.npz")
    assert (list(loaded), loaded.method, loaded.unit("i.y")) == (list(result), "rk4", "A")
    for name in result:
        assert_array_equal(loaded[name], result[name])
    with np.load(tmp_path / "r.npz") as arrays:
        assert_array_equal(arrays["t"], result.t)
        assert_array_equal(arrays["M"], result["M"])


def test_a_result_stored_in_format_1_opens():
    stored = Result.load(Path(__file__).with_name("result-format-1.npz"))
    assert_array_equal(stored["ramp.y"], [[0, 0], [0.5, 1], [1, 2]])
    assert (stored.unit("ramp"), list(stored.t), stored.complete) == ("A", [0, 0.5, 1], True)


def test_other_files_are_not_taken_for_results(result, tmp_path, monkeypatch):
    np.savez(tmp_path / "other.npz", t=[1])
    (tmp_path / "text.npz").write_text("t,x")
    for name in ("other.npz", "text.npz"):
        with pytest.raises(ParameterError, match=r"not written by Result\.save"):
            Result.load(tmp_path / name)
    with monkeypatch.context() as later:
        later.setattr(result_files, "NPZ_VERSION", 99)
        result.save(tmp_path / "new.npz")
    with pytest.raises(ParameterError, match=r"format 99\. Upgrade"):
        Result.load(tmp_path / "new.npz")


def test_mat_has_a_distinct_valid_variable_for_each_signal(result, tmp_path):
    result.save(tmp_path / "r.mat")
    stored = scipy.io.loadmat(tmp_path / "r.mat", squeeze_me=True)
    assert_array_equal(stored["t"], result.t)
    assert [name for _, name, _ in stored["signals"]] == list(result)
    for variable, name, _ in stored["signals"]:
        assert variable.isidentifier()
        assert_array_equal(stored[variable], result[name])


def test_a_failed_write_leaves_the_old_file(result, tmp_path, monkeypatch):
    def full_disk(result, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(result_files, "_write_csv", full_disk)
    (tmp_path / "r.csv").write_text("old")
    with pytest.raises(OSError, match=r"Cannot write .*r\.csv.*No space"):
        result.save(tmp_path / "r.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.csv", "old")]


def test_an_unknown_ending_is_refused(result, tmp_path):
    with pytest.raises(ParameterError, match=r"\.csv, \.npz, \.mat"):
        result.save(tmp_path / "r.xlsx")


def test_a_plot_shows_units_and_names_as_text(result, tmp_path):
    figure = result.plot("i", AWKWARD[:2], path=tmp_path / "r.png")
    top, bottom = figure.axes
    assert (top.get_ylabel(), bottom.get_xlabel()) == ("A", "t (s)")
    assert [text.get_text() for text in bottom.get_legend().get_texts()] == AWKWARD[:2]
    assert_array_equal(top.lines[1].get_ydata(), result["i[1]"])
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_arrays_cannot_be_altered_by_accident(result):
    with pytest.raises(ValueError, match="read-only"):
        result["i"][0] = 1
