import datetime
import gzip
import re

import numpy as np
import pytest
from support.exact_logs import NAMES, as_text, assert_same, exact_log

from interturn import ParameterError, read_log, recording_from
from interturn.logs import limits
from interturn.logs.formats.text import stream, table

LOG = exact_log(rows=250)
PLAIN = recording_from(**LOG.signals)
CSV = as_text(LOG.table)
HEADER, _, BODY = CSV.partition("\n")
LINES = CSV.splitlines(keepends=True)
SCALED = LOG.table * [1e3, 1e3, 1e3, 1e3, 1e-3, 1e-3, 1e-3, 180 / np.pi]
GERMAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture(params=["whole", "in blocks"])
def read(request, tmp_path, monkeypatch):
    """Read some contents as a small file is read, and as a large one is."""
    if request.param == "in blocks":
        monkeypatch.setattr(stream, "BLOCK_BYTES", 9001)
        monkeypatch.setattr(table, "PANDAS_BYTES", 0)

    def read(contents, *arguments, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_log(path, *arguments, **options)

    return read


def named(header, rows=LOG.table):
    return as_text(rows, header.split(","))


def with_line(number, line, lines=LINES):
    return "".join([*lines[: number - 1], line, *lines[number:]])


def with_cell(number, column, cell):
    cells = LINES[number - 1].strip().split(",")
    cells[column] = cell
    return with_line(number, ",".join(cells) + "\n")


UNITS = "t (ms),Ia [mA],Ib / mA,i_c_mA,Va in kV,Vb(kV),Vc {kV},θ (°)"
SAVED = {
    "clean": CSV,
    "gzip": gzip.compress(CSV.encode()),
    "mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "gzipped utf-32": gzip.compress(CSV.encode("utf-32")),
    "code page": ("Prüfstand 3\n" + named(UNITS.replace("θ", "theta"), SCALED)).encode("cp1252"),
    "windows": CSV.replace("\n", "\r\n") + "\x1a",
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "no last newline": CSV.strip(),
    "decimal commas": "sep=;\n" + GERMAN,
    "decimal commas in one column": re.sub(r"(?m)^0\.", "0,", CSV.replace(",", ";")),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": re.sub("[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands": UNITS + "\n" + "".join(",".join(f'"{x:,.9f}"' for x in r) + "\n" for r in SCALED),
    "aligned": "# " + CSV.replace(",", "   ").replace("\n", "\n  "),
    "stray spaces": CSV.replace(",", " ,\xa0"),
    "trailing delimiter": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "empty rows": "\n" + CSV.replace("7\n", "7\n\n,,,,,,,\n"),
    "typeset minus": CSV.replace("-", "−"),
    "comment": with_line(100, "# load on\n" + LINES[99]),
    "repeated header": with_line(100, LINES[0] + LINES[99]),
    "index": "".join(f"{k - 1 if k else ''},{line}" for k, line in enumerate(LINES)),
    "text column": "".join(f'{line[:-1]},"a, b"\n' for line in LINES),
    "preamble": "Model,MSO58\nPoints,250\n" + "Scale,1,1,1,5,5,5,2\n" * 2 + "\n" + CSV,
    "settings below the names": with_line(1, LINES[0] + "Range,5,5,5,20,20,20,1\n"),
    "units in names": named(UNITS, SCALED),
    "row of units": as_text(SCALED).replace("\n", "\nms,mA,mA,mA,[kV],[kV],[kV],deg\n", 1),
    "capitals": CSV.upper(),
    "uvw": named("Time,Iu,Iv,Iw,Uu,Uv,Uw,theta_e"),
    "words": named("Time,Current A,Current B (A),Phase C current,U1,U2,U3,Electrical angle"),
    "suffixes": named("time_s,Ia_gen,Ib_gen,Ic_gen,Va_ref,Vb_ref,Vc_ref,angle_rad"),
    "paths": named("t,m.i_abc[0],m.i_abc[1],m.i_abc[2],v_abc(1),v_abc(2),v_abc(3),m.theta"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, way):
    assert_same(read(SAVED[way]), PLAIN)


def test_times_of_day_count_from_the_first_row(read):
    rows = [
        f"2025-03-01 23:59:{59.9 + k * 1e-4:.4f},{x.partition(',')[2]}" for k, x in enumerate(LINES)
    ]
    assert_same(read(LINES[0] + "".join(rows[1:])), PLAIN.with_parameters(start=0.0))


@pytest.mark.parametrize(
    "form",
    ["%d.%m.%Y %H:%M:%S,%f", "%m/%d/%y %I:%M:%S.%f %p", "%d-%b-%Y %H:%M:%S.%f", "%H:%M:%S.%f"],
)
def test_stamps_pass_midnight_in_any_spelling(read, form):
    start = datetime.datetime(2025, 1, 31, 23, 59, 59, 990_000)
    rows = [
        f"{start + datetime.timedelta(microseconds=100 * k):{form}};{line.partition(';')[2]}"
        for k, line in enumerate(GERMAN.splitlines(keepends=True)[1:])
    ]
    assert_same(read(LINES[0].replace(",", ";") + "".join(rows)), PLAIN.with_parameters(start=0.0))


def test_a_partial_map_combines_with_recognised_names(read):
    wide = np.c_[LOG.table, 2 * LOG.i_dq, LOG.i_abc * 3, LOG.omega / 3 * 30 / np.pi]
    contents = named("Time,Ia_1,Ib_1,Ic_1,Va,Vb,Vc,Enc,Id_1,Iq_1,Ia_2,Ib_2,Ic_2,Speed (rpm)", wide)
    assert_same(read(contents, "theta=enc, i_a=Ia_1", pole_pairs=3), PLAIN)
    np.testing.assert_allclose(read(contents, {"theta": 8, "i_q": "Iq_1"}).currents, 2 * LOG.i_dq)
    with pytest.raises(ParameterError, match=r"i_a is ambiguous.*'Ia_1'.*'Ia_2'"):
        read(contents, "theta=Enc")


def test_signals_in_si_units_come_before_their_per_unit_copies(read):
    copies = "Ia_pu,Ib_pu,Ic_pu,pos_cnt,time_count"
    wide = np.c_[LOG.table[:, 1:6] / 7, LOG.table]
    assert_same(read(named(f"{copies},{HEADER}", wide)), PLAIN)


def test_two_columns_in_seconds_are_not_guessed_between(read):
    header = "fast (s),ia,ib,ic,va,vb,vc,theta,slow (s)"
    with pytest.raises(ParameterError, match="t is ambiguous"):
        read(named(header, np.c_[LOG.table, 2 * LOG.t]))


def test_a_reference_is_never_taken_for_the_current(read):
    with pytest.raises(ParameterError, match="Cannot find the currents"):
        read(named("t,Ia_ref,Ib_ref,Ic_ref,Va,Vb,Vc,theta"))


def test_a_map_can_swap_and_drop_columns(read):
    assert_same(read(named("t,ia,ic,ib,va,vb,vc,theta"), "i_b=ic,i_c=ib"), PLAIN)
    assert_same(read(with_cell(9, 3, "x"), {"i_c": None}), PLAIN)


def test_a_mechanical_angle_is_known_by_its_name_or_unit(read):
    rows = np.c_[LOG.table[:, :7], np.degrees(LOG.theta / 3)]
    for name in ("theta_mech_deg", "Position [mech. deg]"):
        assert_same(read(as_text(rows, [*NAMES[:7], name]), pole_pairs=3), PLAIN)


def test_a_file_with_no_header_or_time(read):
    columns = {name: k + 1 for k, name in enumerate(NAMES[1:])}
    found = read(as_text(LOG.table[:, 1:], []), columns, sample_rate=1e4)
    assert_same(found, PLAIN.with_parameters(start=0.0))


@pytest.mark.parametrize(
    "head",
    [
        "x-axis,1,2,3,4,5,6,7\nsecond,Ampere,Ampere,Ampere,Volt,Volt,Volt,\n",
        "Sample Interval,1e-4\n,,,,,,,\nLabel,,,,,,,\nTIME,CH1,CH2,CH3,CH4,CH5,CH6,CH7\n",
        "***End_of_Header***\nSamples,250,250,250,250,250,250,250\nX_Value,a,b,c,d,e,f,g,Comment\n",
    ],
)
def test_instruments_channels_by_name_or_number(read, head):
    names = head.splitlines()[0 if head.startswith("x") else -1].split(",")
    assert_same(read(head + BODY, dict(zip(NAMES[1:], names[1:], strict=False))), PLAIN)


def test_names_in_another_code_page(read):
    contents = CSV.replace("theta", "угол").encode("cp1251")
    assert_same(read(contents, "theta=угол", encoding="cp1251"), PLAIN)


FLAWED = {
    "no value for i_b in 1 row, the first at line 200": with_cell(200, 2, "NaN"),
    "no value for i_b .* line 203": "Title\n\n\n" + with_cell(200, 2, "inf"),
    "no value for v_a .* line 200": with_cell(200, 4, ""),
    "no time .* line 2": with_cell(2, 0, "n/a"),
    r"no time .* line 2\.": with_cell(2, 0, "#N/A"),
    "line 251, 't' is '#DIV/0!'": with_cell(251, 0, "#DIV/0!"),
    "no value for i_a, .* line 2": with_line(2, "0.25,,,,,,,\n"),
    "line 9, 'i_a' is '1_0'": with_cell(9, 1, "1_0"),
    "line 9, 'i_a' is '1.234', which is ambiguous": re.sub(
        "(?m)^(0,2507);[^;]*", r"\1;1.234", GERMAN
    ),
    "skips 1 row, the first before line 200": with_line(200, ""),
    "skips 1 row, the first before line 201": with_line(200, "\n"),
    "Line 200 has 9 cells": with_cell(200, 2, "1,5"),
    "last line, 251, is cut short": with_line(251, "0.2749,1.5,2."),
    "The last line, 251, is cut": re.sub(
        r"(?m),\d[.\d]*$", lambda x: f",{float(x[0][1:]):.9f}", CSV
    )[:-9],
    "Line 253, 'End of data'": CSV + "\nEnd of data\n",
    "Line 200, 'Trigger lost', is not a row": with_line(200, "Trigger lost\n" + LINES[199]),
    "omega is left out.*'speed' holds text": CSV.replace("\n", ",high\n").replace(
        "high", "speed", 1
    ),
}


@pytest.mark.parametrize("note", FLAWED)
def test_a_flaw_costs_only_its_row_and_is_noted(read, note):
    with pytest.warns(UserWarning) as caught:
        found = read(FLAWED[note])
    assert re.search(note, " ".join(str(each.message) for each in caught))
    first = round((found.start - 0.25) / 1e-4)
    assert len(found.angles) >= 249
    np.testing.assert_allclose(found.currents, LOG.i_dq[first:][: len(found.angles)], atol=1e-4)


BAD = {
    "'v_a' is 'x.*more cells": re.sub(r"(?m)^((?:[^,]*,){4})(?=-?\d*\.\d*[0-3],)", r"\1x", CSV),
    "has 9 cells .* more lines": re.sub(r"(?m)([0-2])$", r"\1,5", CSV),
    "limit of 20,000 columns": (",".join(["1.5"] * 50_000) + "\n") * 3,
    "'pu'.*--scale v=BASE": named("t,ia,ib,ic,Va p.u.,Vb p.u.,Vc p.u.,theta"),
    "'pu'.*--scale theta=BASE": CSV.replace("theta", "theta_pu"),
    "Cannot find the currents": named(
        "t,Current_0,Current_1,Current_2,va,vb,vc,theta,Current_3", np.c_[LOG.table, LOG.t]
    ),
    "backwards at line 200": with_cell(200, 0, "0.1"),
    "names 8 columns, but the rows have 16": CSV.replace(".", ","),
    "theta is ambiguous": named(HEADER + ",Angle", np.c_[LOG.table, LOG.theta]),
    r"i_a is ambiguous.*column 9": named(HEADER + ",i_a", np.c_[LOG.table, LOG.theta]),
    "Cannot find the angle.*'Enc'.*--columns theta=NAME": CSV.replace("theta", "Enc"),
    "Cannot find the time.*--sample-rate": CSV.replace("t,", "k,", 1),
    "'counts', which is not a unit": CSV.replace("theta", "theta (counts)"),
    "two or more rows": "".join(LINES[:2]),
    "no rows of numbers": LINES[0],
    "is empty": "",
    "cut short": gzip.compress(CSV.encode())[:-200],
    "Unpack it": b"BZh91AY",
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_named_with_its_line(read, message):
    with pytest.raises(ParameterError, match=rf"log\.csv: .*{message}"):
        read(BAD[message])


def test_a_short_row_and_a_long_row_do_not_cancel(read):
    lines = [f"{line[:-1]},0\n" for line in LINES]
    lines[0] = lines[0].replace(",0", ",flag")
    lines[199] = lines[199].replace(",", ",1,", 1)
    lines[200] = lines[200].replace(",0\n", "\n")
    with pytest.warns(UserWarning) as caught:
        assert_same(read("".join(lines)), PLAIN, 1e-5)
    assert "Line 200 has 10 cells" in str(caught[0].message)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("theta=Thetta", "no column 'Thetta' for theta. Did you mean 'theta'"),
        ("thetta=theta", "Did you mean 'theta'"),
        ("theta", "Write it like"),
        ("i_a=i_a,i_b=i_a", "clashes"),
        ("i_a=i_a,i_d=i_b", "Cannot find the currents"),
    ],
)
def test_a_bad_map_is_named(read, columns, message):
    with pytest.raises(ParameterError, match=message):
        read(CSV, columns)


@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_BYTES"])
def test_a_compressed_file_past_a_limit_is_refused_unparsed(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(stream, "BLOCK_BYTES", 800_000)
    monkeypatch.setattr(limits, limit, {"MOST_ROWS": 50_000, "MOST_BYTES": 1_000_000}[limit])
    monkeypatch.setattr(table, "find_layout", None)
    (tmp_path / "log.gz").write_bytes(gzip.compress((LINES[0] + LINES[1] * 100_000).encode()))
    with pytest.raises(ParameterError, match="passes the limit"):
        read_log(tmp_path / "log.gz")


def test_an_endless_line_is_refused(read):
    with pytest.raises(ParameterError, match="A line passes the limit"):
        read(gzip.compress(b"1," * 600_000))
