"""Tables of events as people write them."""

import os
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.events.table import read_events
from tests.support.events import UV


def read(tmp_path, text):
    (tmp_path / "events.csv").write_text(text, "utf-8")
    return read_events(tmp_path / "events.csv")


@given(
    names=st.lists(st.text(' é0,;"_-', max_size=6).map("a{}.csv".format), min_size=1),
    offset=st.floats(0, 8000),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_pandas_writes_is_read_back(tmp_path_factory, names, offset, marks, encoding):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    frame = pd.DataFrame({"offset_km": offset, "file": names, "observer_altitude_km": 410.5})
    frame.to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding, index=False)
    table = read_events(path)
    assert [table[k].path for k in range(len(table))] == [path.parent / name for name in names]
    assert table[0].stated == {"offset_km": offset, "observer_altitude_km": 410.5}


def test_headers_may_have_units_in_brackets_and_rows_may_be_comments(tmp_path):
    table = read(
        tmp_path,
        "# a note\nFile, Offset (km), Time (UTC)\n\n"
        "#x.csv,1,\n007, 80, 2020-06-01 12:00:00.25+02:00\n",
    )
    assert len(table) == 1 and table[0].path.name == "007"
    assert table[0].stated == {"offset_km": 80, "time": np.datetime64("2020-06-01T10:00:00.25")}


@pytest.mark.parametrize("above", ["Elves of June;;\n\n", "sep=,\n", "# file: a, file, b\n", "# "])
def test_the_header_is_found_below_a_title(tmp_path, above):
    table = read(tmp_path, above + 'note,file,offset_km\n"two\nlines",a.csv,3\n')
    assert len(table) == 1 and table[0].stated == {"offset_km": 3}


@pytest.mark.parametrize(
    "rows", ["offset_km,file\n80,5,a.csv", "offset_km;file\n1,234;a.csv", "offset_km,file\ninf,a"]
)
def test_a_doubtful_number_is_a_fault_of_its_row(tmp_path, rows):
    assert read(tmp_path, rows)[0].fault


@pytest.mark.parametrize("header", ["offset", "Offset (m)", "tilt", "observer_altitde_km"])
def test_a_near_miss_of_a_keyword_warns(tmp_path, header):
    with pytest.warns(ek.ElveWarning, match="copied to the catalogue, but not used"):
        assert not read(tmp_path, f"file,{header}\na.csv,3")[0].stated


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,offset_km\na,1", "no column 'file'"),
        ("file,offset_km\n", "holds no events"),
        ("file,offset_km,Offset (km)\na,1,2", "two columns"),
        ('file,note\na,"open\nb,c\n', "quotes"),
        ("# elvekernel_format: 2\nfile\na", "format version 2"),
        ("file\na.csv", "Nothing says where the strokes were"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(tmp_path, text, words):
    (tmp_path / "events.csv").write_text(text)
    with pytest.raises(ek.InputError, match=words):
        ek.analyse_events(tmp_path / "events.csv", UV)


def test_a_folder_gives_its_recordings_in_order(tmp_path):
    for name in ("b.cdf", "a.dat", ".hidden", "README.txt", "fit.png", "iss.tle", "gld.txt"):
        (tmp_path / name).touch()
    (tmp_path / "older").mkdir()
    assert list(read_events(tmp_path, [tmp_path / "gld.txt"]).keywords["file"]) == [
        "a.dat",
        "b.cdf",
    ]


@pytest.mark.filterwarnings("ignore:In 2 of 2 rows the time is not used")
def test_the_tables_own_columns_are_kept(table):
    header = "event,file,offset_km,id,status,rate/s,time"
    table.write_text(f"{header}\nx,0.csv,160,007,seen,3,noon\ny,3.csv,152,12,,4,1\n")
    result = ek.analyse_events(table, UV, observer_altitude_km=410).sel(event="x")
    assert (result.id, result.input_status, result["rate per s"]) == ("007", "seen", 3)
    assert result.time == "noon" and result.status == ek.Status.OK
    ek.save(result, table.parent / "one.nc")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_name_that_is_not_utf8(table):
    file = (table.parent / "0.csv").rename(table.parent / os.fsdecode(b"caf\xe9.csv"))
    place = {"offset_km": 160, "observer_altitude_km": 410}
    result = ek.analyse_events([file], UV, **place, store=table.parent / "kept")
    assert result.file.item().endswith(r"caf\xe9.csv") and result.status == ek.Status.OK


@pytest.mark.parametrize(
    ("column", "words"),
    [("photometer", "one photometer"), ("Rise time (s)", "not used"), ("time", "time is not used")],
)
def test_a_column_that_has_no_effect_warns(column, words):
    with pytest.warns(ek.ElveWarning, match=words):
        read_events(pd.DataFrame({"file": ["a.csv"], column: ["1590969874"]}))


def test_a_recording_is_no_table(examples):
    with pytest.raises(ek.InputError, match="give it in a list"):
        read_events(examples / "example_elve.csv")
