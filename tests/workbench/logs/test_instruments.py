"""The example log as instruments save it, and layouts that follow their documents."""

import re
from pathlib import Path

import numpy as np
import pytest
from support.exact_logs import NAMES, assert_same, exact_log

from interturn import ParameterError, detect, load_motor, read_log, recording_from
from interturn.logs.reading import request_for
from interturn.logs.survey import survey

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BENCH = Path(__file__).parents[3] / "examples" / "logs"
FILES = {path.name: path for path in (Path(__file__).parent / "examples").glob("*/*")}
NEEDS = {".tdms": "nptdms", ".mf4": "asammdf", ".parquet": "pyarrow"}


def channels(form, first=1):
    return {role: form.format(k) for k, role in enumerate(NAMES[1:], first)}


OPTIONS = {
    "tek.csv": {"columns": channels("CH{}"), "units": "theta=rad"},
    "rigol.csv": {"columns": channels("CH{}"), "units": "i=A,theta=rad"},
    "keysight_blank.csv": {"columns": channels("{}"), "units": "theta=rad"},
    "tds.csv": {"columns": channels("{}", 5)},
    "pu_suffix.csv": {"scales": "i=10"},
}
# The others must give the numbers of the plain file, with no note.
NOTES = {
    "dropped.csv": "skips 1 row, the first before line 502",
    "hall.csv": "steps of about 1 rad",
    "invalid_speed.mf4": "omega is left out",
    "keysight_blank.csv": "no value .* in 2 rows, the first at line 3",
    "noangle.csv": "taken from the voltages",
    "rasters.mf4": "v_a, v_b, v_c were resampled from 2500 Hz to 5000 Hz",
    "slow_angle_held5.csv": "moves in steps",
    "start_time10.tdms": "Only 0.002 to 0.448 s",
    "start_time_i2.tdms": "Only 0.0004 to 0.4496 s",
    "varstep.csv": "from uneven steps to 5000 Hz",
    "workspace_params.mat": "omega is left out",
}


@pytest.mark.parametrize("name", sorted(FILES))
def test_the_example_log_gives_its_verdict_in_every_layout(name):
    if library := NEEDS.get(FILES[name].suffix):
        pytest.importorskip(library)
    recording = read_log(FILES[name], **OPTIONS.get(name, {}))
    if name in NOTES:
        assert re.search(NOTES[name], " ".join(recording.notes))
    else:
        assert recording.notes == ()
        # One has an angle with fewer digits.
        assert_same(recording, read_log(BENCH / "bench.csv"), 2e-3 if "unit" in name else 1e-4)
    verdict = detect(recording, load_motor(BENCH / "motor.toml"))
    assert (verdict.phase, len(verdict.alarms)) == ("c", 1)
    assert verdict.onset == pytest.approx(0.307, abs=0.0025)
    assert verdict.fault_current == pytest.approx(1.21, rel=0.1 if name == "noangle.csv" else 0.03)
    assert set(recording.notes) <= set(verdict.notes)


def test_per_unit_values_ask_for_their_base():
    with pytest.raises(ParameterError, match=r"i_a is in 'pu'.*--scale i=BASE"):
        read_log(FILES["pu_suffix.csv"])


LOG = exact_log(rows=120)
PLAIN = recording_from(**LOG.signals)
DATA = LOG.table[:, 1:]
CH = ",".join(f"CH{k}" for k in range(1, 8))
UNITS = "A,A,A,V,V,V,rad"


def rows(table, before="", after=""):
    return "".join(before + ",".join(f"{x:.10g}" for x in row) + after + "\n" for row in table)


def each(label, value):
    return ",".join([label, *[value] * 7]) + "\n"


def yokogawa(table, before):
    return (
        f'"Header Size",15\n"Model Name","DLM4000"\n"Comment",""\n{each("BlockNumber", "1")}'
        f'"TraceName",{CH}\n{each("BlockSize", "120")}"VUnit",{UNITS}\n'
        + each("SampleRate", "1250000.0")
        + each("HResolution", "1.000000E-04")
        + each("HOffset", "2.5E-01")
        + each("HUnit", "s")
        + each("Date", "2019/11/26")
        + each("Time", "12:33:56.100895200")
        + "\n"
        + rows(table, before, ",")
    )


def lvm(names, table, before="", starts=("0.25",) * 7, segments=1, more=""):
    header = (
        f"Channels,7\n{each('Samples', '120')}Y_Unit_Label,{UNITS}\nX0,{','.join(starts)}\n"
        f"{more}{each('Delta_X', '0.000100')}***End_of_Header***\n{names},Comment\n"
    )
    body = "\n".join(header + rows(part, before) for part in np.split(table, segments))
    return f"LabVIEW Measurement\nTime,12:00:00.5\n***End_of_Header***\n\n{body}".replace(",", "\t")


PAIRED = np.column_stack([column for values in DATA.T for column in (LOG.t, values)])
LAYOUTS = {
    "Yokogawa": yokogawa(DATA, ","),
    "Yokogawa with times": yokogawa(LOG.table, ""),
    "Yokogawa with no cell for the label": yokogawa(DATA, ""),
    "Siglent": "Record Length,Analog:120\nSample Interval,CH1:0.0001000\nVertical Units,"
    + ",".join(f"CH{k}:{unit}" for k, unit in enumerate(UNITS.split(","), 1))
    + f"\nHorizontal Units,us,,,\nSource,{CH}\n{each('Second', 'Value')}{rows(LOG.table)}",
    "Rigol, counting from 22": f"X,{CH},Start,Increment,\nSequence,{UNITS},0.2478,1e-4\n"
    + rows(np.c_[22 + np.arange(120), DATA], after=","),
    "Rigol with no counter": f"{CH},t0 = 0.25s, tInc = 1e-04,\n" + rows(DATA),
    "a rate in a comment": f"# Sample rate: 10 kHz\n# t0: 250 ms\n{CH}\n" + rows(DATA),
    "a rate with its unit apart": f"Sampling frequency (kHz),10\nStart,0.25\n{CH}\n" + rows(DATA),
    "milliseconds that only the header explains": f"Sample Interval,1e-4\nZeitpunkt,{CH}\n"
    + rows(np.c_[1e3 * LOG.t, DATA]),
    "LVM with no times": lvm(f"X_Value,{CH}", DATA, ","),
    "LVM with decimal commas": lvm(f"X_Value,{CH}", DATA, ",").replace(".", ","),
    "LVM in segments": lvm(f"X_Value,{CH}", DATA, ",", segments=3),
    "a time for each channel": CH.replace("CH", "Time,CH") + "\n" + rows(PAIRED),
    "Tektronix, a block for each channel": ",,".join(
        f"Vertical Units,{unit}" for unit in UNITS.split(",")
    )
    + "\n"
    + ",,".join(f"TIME,{name}" for name in CH.split(","))
    + "\n"
    + re.sub("([^,\n]+,[^,\n]+),", r"\1,,", rows(PAIRED)),
    "varied settings between the names and the units": f"Time,{CH}\nRange,1,2,5,10,20,50,7\n"
    + "Unit,mA,mA,mA,V,V,V,rad\n"
    + rows(LOG.table * [1, 1e3, 1e3, 1e3, 1, 1, 1, 1]),
    "Keysight, where Start counts samples": each("Start:", "0")
    + each("XInc:", "1E-04")
    + each("XOrg:", "2.5E-01")
    + f"Data:,{CH}\n"
    + rows(DATA, ","),
    "an index of seconds with no name": f",{CH}\n" + rows(LOG.table),
    "a MATLAB timetable": f"Time,{CH}\n" + re.sub(r"(?m)^([\d.]+)", r"\1 sec", rows(LOG.table)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_instruments_layout(tmp_path, layout):
    (tmp_path / "log.txt").write_text(LAYOUTS[layout])
    found = read_log(tmp_path / "log.txt", channels("CH{}"))
    notes = ["The header is repeated at line 53"] * (layout == "LVM in segments")
    assert [note.partition(".")[0] for note in found.notes] == notes
    assert_same(found, PLAIN)


@pytest.mark.parametrize(("x0", "clock"), [("3", "0"), ("0", "3"), ("3", "3")])
def test_each_lvm_channel_has_its_own_start(tmp_path, x0, clock):
    table = np.c_[LOG.t[:-3], DATA[:-3, :2], DATA[3:, 2], DATA[:-3, 3:]]
    starts = ["0.25"] * 2 + [f"0.250{x0}"] + ["0.25"] * 4
    more = "Time" + "".join(f",12:00:00.500{digit}" for digit in f"00{clock}0000") + "\n"
    (tmp_path / "log.lvm").write_text(lvm(f"X_Value,{CH}", table, starts=starts, more=more))
    for stated in ({}, {"t": "X_Value"}):
        found = read_log(tmp_path / "log.lvm", channels("CH{}") | stated)
        np.testing.assert_allclose(found.currents, LOG.i_dq[3:-3], atol=1e-7)


def test_each_lvm_channel_has_its_own_rate(tmp_path):
    table = LOG.table.copy()
    table[:60, 7], table[60:, 7] = LOG.table[::2, 7], np.nan
    text = lvm(f"X_Value,{CH}", table).replace("0.000100\n", "0.000200\n").replace("nan", "")
    (tmp_path / "log.lvm").write_text(text)
    found = read_log(tmp_path / "log.lvm", channels("CH{}"))
    np.testing.assert_allclose(found.currents, LOG.i_dq[:-1], atol=1e-4)


@pytest.mark.parametrize(
    ("stamp", "rate"), [("0 days 00:00:{:09.6f}", None), ("07:{:07.4f}", None), ("T#{}s", 1e4)]
)
def test_times_that_are_no_plain_numbers(tmp_path, stamp, rate):
    lines = rows(DATA).splitlines(keepends=True)
    body = "".join(f"{stamp.format(t)},{line}" for t, line in zip(LOG.t, lines, strict=True))
    (tmp_path / "log.csv").write_text(",".join(NAMES) + "\n" + body)
    if rate:
        with pytest.raises(ParameterError, match=r"holds text.*give --sample-rate"):
            read_log(tmp_path / "log.csv")
    found = read_log(tmp_path / "log.csv", sample_rate=rate)
    assert_same(found, recording_from(**LOG.signals | {"t": LOG.t - 0.25}))


@pytest.mark.parametrize("ending", ["Pu", "_norm", "_Q12", " (digits)", "_mA_filt", " [mA] meas"])
def test_a_unit_counts_wherever_a_name_has_it(tmp_path, ending):
    header = f"t,Ia{ending},Ib{ending},Ic{ending},Va,Vb,Vc,theta\n"
    (tmp_path / "log.csv").write_text(header + rows(LOG.table * [1, 1e3, 1e3, 1e3, 1, 1, 1, 1]))
    scales = None if "mA" in ending else "i=1/1000"
    if scales:
        with pytest.raises(ParameterError, match="--scale i=BASE"):
            read_log(tmp_path / "log.csv")
    assert_same(read_log(tmp_path / "log.csv", scales=scales), PLAIN)


@pytest.mark.parametrize(
    "head",
    [
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-3,4e-8\n",
        "X_Dimension,Time,Time\nDelta_X,4e-8,4e-8\nY_Unit_Label,Volt,Volt\nX_Value,CH1,CH2\n",
    ],
)
def test_the_names_of_two_channels_are_told_from_the_settings(tmp_path, head):
    x = np.arange(120) * (1 if "Sequence" in head else 4e-8)
    (tmp_path / "log.csv").write_text(head + rows(np.c_[x, DATA[:, :2]]))
    channel = survey(request_for(tmp_path / "log.csv", None, {})).channels[2]
    assert (channel.name, channel.unit) == ("CH2", "Volt")
    np.testing.assert_allclose(np.diff(channel.times), 4e-8)


def test_a_second_table_is_not_joined_to_the_first(tmp_path):
    second = "trace_names,,Temp,Vdc,Load,4,5,6,7\n" + rows(LOG.table[:3], ",")
    first = "trace_names,," + ",".join(NAMES[1:]) + f"\nunit,s,{UNITS}\n" + rows(LOG.table, ",")
    (tmp_path / "log.csv").write_text(first + second)
    found = read_log(tmp_path / "log.csv")
    assert found.notes == ("Another table begins at line 123, and is not read.",)
    assert_same(found, PLAIN)


SPELLINGS = (
    NAMES,
    ["Time", "Ia", "Ib", "Ic", "Ua", "Ub", "Uc", "Angle"],
    ["time", *(f"{kind}_{k}" for kind in ("Current", "Voltage") for k in range(3)), "theta_e"],
    ["tout", *(f"{kind}_{k}" for kind in ("Iabc", "Vabc") for k in (1, 2, 3)), "theta"],
    ["t", *(f"Model Root/{name}/In1" for name in NAMES[1:])],
)
UNIT_CHOICES = [{"s": 1, "ms": 1e3}, *[{"A": 1, "mA": 1e3}] * 3, *[{"V": 1, "kV": 1e-3}] * 3]
UNIT_CHOICES.append({"rad": 1, "deg": 180 / np.pi})


@pytest.mark.parametrize("seed", range(60))
def test_a_random_layout_gives_the_same_signals(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    units = [pick(*choices) for choices in UNIT_CHOICES]
    factors = [choices[unit] for choices, unit in zip(UNIT_CHOICES, units, strict=True)]
    form = pick("{:.11g}", "{:+.10E}", "{:.11f}")
    body = [[form.format(x) for x in row] for row in LOG.table * factors]
    names, has_unit_row = list(pick(*SPELLINGS)), pick(True, False)
    if not has_unit_row:
        form = pick("{} ({})", "{} [{}]")
        names = [form.format(*pair) for pair in zip(names, units, strict=True)]
    table = [names, *[units] * has_unit_row, *body]
    order = [0, *(1 + rng.permutation(7))]
    if pick(True, False):
        table = [
            [*row, pick("ok", "run") if k >= len(table) - 120 else ""]
            for k, row in enumerate(table)
        ]
        table[0][-1], order = "State", [*order, 8]
    has_time = rng.random() > 0.3
    table = [[row[k] for k in order[not has_time :]] for row in table]
    if pick(True, False):
        labels = ["names", *["unit"] * has_unit_row, pick("", "values")] + [""] * 119
        labels[-120] *= has_time
        table = [[label, *row] for label, row in zip(labels, table, strict=True)]
    above = [["Model", "X 1"], ["Record Length", "120"], ["Date", "2020/01/01"], [""], ["# rig 2"]]
    above = [above[k] for k in rng.permutation(5)[: rng.integers(6)]]
    if not has_time:
        above += [pick(["Sample Interval", "0.0001"], ["SampleRate", "10 kHz"]), ["X0", "0.25"]]
    delimiter, decimal = pick(",.", ";,", ";.", "\t.", "\t,", "|.")
    quote, end = pick("", "", '"'), pick("", "", delimiter) + pick("\n", "\r\n")
    text = "".join(
        delimiter.join(quote + cell.replace(".", decimal) + quote for cell in row) + end
        for row in above + table
    )
    (tmp_path / "log").write_bytes(text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    found = read_log(tmp_path / "log")
    assert found.notes == ()
    assert_same(found, PLAIN)


def test_damage_never_ends_in_a_traceback(tmp_path):
    rng = np.random.default_rng(0)
    pieces = [b"", *(bytes([each]) for each in b'\0\xff",;\t\n\r#x :e9-.'), b"nan", b"1e999"]
    read = 0
    for text in list(LAYOUTS.values()) * 8:
        data = bytearray(text.encode())
        for _ in range(rng.integers(1, 6)):
            at = rng.integers(rng.choice([400, len(data)]))
            data[at : at + rng.choice([0, 1, 1, 40])] = pieces[rng.integers(len(pieces))]
        (tmp_path / "log.csv").write_bytes(data)
        try:
            read += len(read_log(tmp_path / "log.csv", channels("CH{}")).angles) > 100
        except ParameterError as error:
            assert "log.csv: " in str(error)
    assert read > 40
