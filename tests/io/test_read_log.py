import bz2
import gzip
import sys
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import metricreg as mr

CLEAN = """start_time,station,name,fare
2017-03-04 08:15:00,70,Café Nord,12.5
2017-03-14 17:05:30,70,Main St,1234.25
2017-03-25 00:00:00,58,Zürich,3.0
"""
TIMES = [datetime(2017, 3, 4, 8, 15), datetime(2017, 3, 14, 17, 5, 30), datetime(2017, 3, 25)]
EXPECTED = pd.DataFrame(
    {
        "start_time": np.array(TIMES, "datetime64[us]"),
        "station": [70, 70, 58],
        "name": ["Café Nord", "Main St", "Zürich"],
        "fare": [12.5, 1234.25, 3.0],
    }
)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def save(tmp_path):
    def write(content, name="log.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def read(path, **options):
    return mr.read_log(path, "start_time", **({"columns": ["station", "name", "fare"]} | options))


def times_in(save, *cells, **options):
    path = save("id;t\n" + "".join(f"1;{cell}\n" for cell in cells))
    return mr.read_log(path, "t", **options)["t"]


SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "one stray byte": CLEAN.encode().replace("ü".encode(), b"\xfc"),
    "accents apart": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a crash": CLEAN + "\0" * 9,
    "tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "spaces": CLEAN.replace(",", " , ").replace("Main St", "Main\xa0St"),
    "title": 'Trips of "March\nStart time,08:00\n\n' + CLEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "header in words": " Start Time ,STATION,Name ,Fare\n" + "".join(ROWS),
    "files joined by cat": HEADER + ROWS[0] + "\ufeff" + HEADER + "".join(ROWS[1:]),
    "gzip": gzip.compress(EUROPEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_equals_the_clean_one(save, content):
    assert_frame_equal(read(save(content)), EXPECTED)


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y/%m/%d %H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y, %I:%M:%S\u202f%p",
        "%d/%m/%Y %H:%M:%S",
        "%d.%m.%Y %H.%M.%S",
        "%d-%m-%Y %H:%M:%S",
        "%d-%b-%y %H:%M:%S",
        "%a, %d %b %Y %H:%M:%S",
        "%B %d, %Y at %I:%M:%S%p",
    ],
)
def test_layouts_agree_with_strftime(save, rng, layout):
    seconds = rng.integers(0, 60 * 365 * 86_400, 300).astype("datetime64[s]")
    stamps = [*seconds.tolist(), datetime(2000, 2, 29), datetime(2000, 2, 29, 12)]
    assert times_in(save, *(stamp.strftime(layout) for stamp in stamps)).tolist() == stamps


def test_layouts_may_change_from_row_to_row(save):
    cells = ["3/4/2017 8:15", "03/14/2017 5:05:30 p.m.", "2017-03-25"]
    assert times_in(save, *cells).tolist() == TIMES
    assert times_in(save, "2017-03-24 24:00", "3/25/2017 12 AM").tolist() == TIMES[2:] * 2
    assert times_in(save, "2017-03-04 08:15:00,123456789")[0].microsecond == 123456


def test_one_column_is_not_split_at_a_comma(save):
    assert mr.read_log(save("t\nMar 4, 2017 8:15\n"), "t")["t"].tolist() == TIMES[:1]


@pytest.mark.parametrize(
    ("cell", "format"),
    [
        ("1488615300", "s"),
        ("1488615300000", "ms"),
        ("42798,34375", "excel"),
        ("17-03-04 0815", "%y-%m-%d %H%M"),
        ("17-03-04 0815 -0600", "%y-%m-%d %H%M %z"),
    ],
)
def test_other_layouts_need_a_format(save, cell, format):
    assert times_in(save, cell, format=format).dt.tz_localize(None).tolist() == TIMES[:1]
    with pytest.raises(ValueError, match="row 2: .*`format`"):
        times_in(save, cell)


def test_the_whole_column_settles_day_against_month(save):
    early = ["03/04/2017 08:00"] * 5000
    assert times_in(save, *early, "13/04/2017 08:00")[0].month == 4
    assert times_in(save, *early, "03/14/2017 08:00")[0].month == 3
    assert times_in(save, *early, dayfirst=True)[0].month == 4
    assert times_in(save, "04/04/2017")[0].month == 4
    with pytest.raises(ValueError, match="row 2: '03/04/2017 08:00' .*dayfirst=True"):
        times_in(save, *early)
    with pytest.raises(ValueError, match="day first in row 2 .* month first in row 3"):
        times_in(save, "13/04/2017", "04/13/2017")
    with pytest.raises(ValueError, match="row 2: '04/13/2017' is not a date"):
        times_in(save, "04/13/2017", dayfirst=True)


def test_other_rows_and_files_settle_it_too(save):
    vague, day = save("t,id\n03/04/2017,1\n", "a.csv"), save("t,id\n13/04/2017,2\n", "b.csv")
    month = save("t,id\n04/13/2017,3\n", "c.csv")
    assert mr.read_log([vague, day], "t", where={"id": 1})["t"].tolist() == [datetime(2017, 4, 3)]
    assert mr.read_log([day, month], "t")["t"].tolist() == [datetime(2017, 4, 13)] * 2
    with pytest.raises(ValueError, match="a.csv, row 2.*dayfirst"):
        mr.read_log([vague, day, month], "t")


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata", "America/Chicago", "Australia/Adelaide"])
def test_offsets_keep_both_the_clock_and_the_instant(save, zone):
    stamps = pd.date_range("2017-01-01", periods=1200, freq="437min", tz=zone)
    cells = [stamp.isoformat() for stamp in stamps]
    times = times_in(save, *cells)
    assert [time.isoformat() for time in times] == cells
    tokyo = times_in(save, *cells, tz="Asia/Tokyo")
    assert tokyo.dt.hour.tolist() == stamps.tz_convert("Asia/Tokyo").hour.tolist()


def test_offsets_that_disagree(save):
    with pytest.warns(UserWarning, match="no one time zone.*`tz`"):
        times = times_in(save, "2017-03-04T08:00+09:00", "2017-03-04T08:00-0500")
    assert times.dt.hour.tolist() == [23, 13]
    cells = "2017-03-04T08:00Z", "2017-03-04T08:00"
    with pytest.raises(ValueError, match="row 3 of .* no UTC offset.*`tz`"):
        times_in(save, *cells)
    assert times_in(save, *cells, tz="Europe/Paris").dt.hour.tolist() == [9, 8]


@pytest.mark.parametrize(
    "cell",
    [
        *("", "soon", "now", "2017", "2017-03", "08:15", "2017-02-29", "2017-03-04 25:00"),
        *("2017-03-04 08:61", "2017-03-04 08:1", "2017-03-04 08", "3/4/2017 13:00 AM"),
        *("4 Foo 2017", "0000-00-00 00:00:00", "2017-03-04 08:15 CST"),
    ],
)
def test_an_unreadable_time_is_reported_with_file_and_row(save, cell):
    path = save(f"A title\n\n{HEADER}{ROWS[0]}\n{cell},1,a,1\n{ROWS[1]}{ROWS[2]}")
    with pytest.raises(ValueError, match="log.csv, row 6: "):
        read(path)
    with pytest.warns(UserWarning, match="left out 1 unreadable row.*log.csv, row 6: "):
        assert_frame_equal(read(path, unreadable="warn"), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "2017-03-26 10:00:00,7", "row 5: it has 2 fields .* cut off"),
        (CLEAN + "2017-03-2", "row 5: it has 1 field "),
        (CLEAN + '2017-03-26 10:00:00,7,a,"1', "row 5: a quotation mark"),
        (CLEAN.replace("12.5", '"12.5'), "row 2: a quotation mark"),
        (CLEAN.replace("Main St", "Main St, East"), "row 3: it has 5 fields"),
        ("start_time\n2017-03-04 08:15\n2017-03-04", "row 3: .* cut off"),
        ("start_time\n3/14/2017 8:15 PM\n3/14/2017 9:15", "row 3: .* cut off"),
        (gzip.compress(CLEAN.encode())[:-12], "cut off or damaged"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
        (b"PK\x03\x04 and no more", "cut off or damaged"),
        (b"PAR1 and no more", "cut off or damaged"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
        ("", "is empty"),
        ("Trips\nbegin;station\n1;2\n", "no column 'start_time'.* 'begin', 'station'"),
        ("Start Time,START TIME\n", "2 columns called 'start_time'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_broken_files(save, content, message):
    with pytest.raises(ValueError, match=f"log.csv.*{message}"):
        read(save(content), columns=[])


def test_another_code_page_is_not_guessed_in_silence(save):
    for name, encoding in [("Москва", "cp1251"), ("Łódź", "cp1250"), ("北京", "gbk")]:
        path = save(f"t,name\n2017-03-04,{name}\n".encode(encoding))
        with pytest.warns(UserWarning, match="'name' in .*`encoding`"):
            mr.read_log(path, "t")
        assert mr.read_log(path, "t", encoding=encoding)["name"][0] == name
        assert len(mr.read_log(path, "t", columns=[])) == 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t;x\n2017-03-04;1,250\n", 1.25),
        ("t;x\n2017-03-04;1.250\n", 1.25),
        ("t;x;y\n2017-03-04;1.250;0,5\n", 1250),
        ('t,x,y\n2017-03-04,"1,250",0.5\n', 1250),
        ("t,x\n2017-03-04,−１２．５\n", -12.5),
        ("t,x\n2017-03-04,NA\n", "NA"),
        ("t,x\n2017-03-04,12345678901234567890123\n", "12345678901234567890123"),
        ("t,x\n2017-03-04,TRUE\n", True),
    ],
)
def test_numbers_follow_the_rest_of_the_file(save, text, expected):
    assert mr.read_log(save(text), "t", columns="x")["x"].tolist() == [expected]


def test_a_number_that_nothing_settles_stays_text(save):
    path = save('t,x\n2017-03-04,"1,250"\n')
    with pytest.warns(UserWarning, match="'1,250' .*decimal="):
        assert mr.read_log(path, "t")["x"][0] == "1,250"
    assert mr.read_log(path, "t", decimal=",")["x"][0] == 1.25
    with pytest.warns(UserWarning, match="'41.886' .*decimal="):
        mr.read_log(save('t,x,tags\n2017-03-04,41.886,"1,2"\n'), "t")


def test_a_stray_word_does_not_hide_numbers_from_where(save):
    path = save("t,id\n2017-03-04,70.0\n2017-03-05,lost\n2017-03-06,070\n2017-03-07,\n")
    assert mr.read_log(path, "t", where={"id": 70})["t"].dt.day.tolist() == [4, 6]
    assert mr.read_log(path, "t", where={"id": None})["t"].dt.day.tolist() == [7]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({}, [0, 1, 2]),
        ({"where": {"Station": "70"}}, [0, 1]),
        ({"where": {"station": [58, 70], "name": {"Zürich"}}}, [2]),
        ({"where": {"fare": lambda fare: fare > 10}}, [0, 1]),
        ({"where": {"station": 1}}, []),
        ({"start": "2017-03-04 09:00", "end": "2017-03"}, [1, 2]),
        ({"end": "2017-03-14"}, [0, 1]),
        ({"end": date(2017, 3, 14)}, [0, 1]),
        ({"end": datetime(2017, 3, 14, 17)}, [0]),
    ],
)
def test_selection_in_every_format(tmp_path, suffix, options, rows):
    path = tmp_path / f"log.{suffix}"
    getattr(EXPECTED, f"to_{suffix.replace('xlsx', 'excel')}")(path, index=False)
    expected = EXPECTED.loc[rows, ["start_time", "fare"]].reset_index(drop=True)
    assert_frame_equal(read(path, columns="fare", **options), expected)


def test_lists_folders_and_archives(save, tmp_path):
    first = save(HEADER + ROWS[0], "logs/a.CSV")
    other = "FARE;Began;station;name\n1234,25;14.03.2017 17:05:30;70;Main St\n"
    with zipfile.ZipFile(tmp_path / "logs/b.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("trips/b.csv", other.encode("utf-16"))
        archive.writestr("__MACOSX/trips/._b.csv", b"\0\5")
        archive.writestr("README.txt", "start_time\nThe day and time of the trip\n")
    EXPECTED[2:].to_parquet(save("", "logs/c/d.parquet"))
    for junk in ("_SUCCESS", ".DS_Store", "~$e.xlsx", "map.png"):
        save("junk", f"logs/{junk}")
    rename = {"began": "start_time"}
    assert_frame_equal(read(tmp_path / "logs", rename=rename, columns=None), EXPECTED)
    files = [first, str(tmp_path / "logs/b.zip"), tmp_path / "logs/c"]
    assert_frame_equal(read(files, rename=rename), EXPECTED)
    with pytest.warns(UserWarning, match="passed over .*trips/b.csv in .*b.zip"):
        assert len(read(tmp_path / "logs")) == 2
    assert len(read(tmp_path / "logs", pattern="a*")) == 1


def test_partitions_are_columns_and_types_may_drift(tmp_path):
    EXPECTED.to_parquet(tmp_path / "parts", partition_cols=["station"])
    assert read(tmp_path / "parts", where={"station": 58})["name"].tolist() == ["Zürich"]
    files = [tmp_path / f"{kind}.parquet" for kind in ("int32", "float64", "str")]
    for file in files:
        EXPECTED.astype({"station": file.stem}).set_index("start_time").to_parquet(file)
    assert read(files, where={"station": 58})["station"].tolist() == ["58"] * 3


def test_a_column_of_missing_marks_in_one_file_stays_numeric(save):
    files = [save("t,x\n2017-03-04,NA\n", "a.csv"), save("t,x\n2017-03-05,2\n", "b.csv")]
    np.testing.assert_array_equal(mr.read_log(files, "t")["x"].to_numpy(float), [np.nan, 2])


def test_parquet_keeps_its_zone(tmp_path):
    local = EXPECTED.assign(start_time=EXPECTED["start_time"].dt.tz_localize("America/Toronto"))
    local.to_parquet(tmp_path / "log.parquet")
    assert_frame_equal(read(tmp_path / "log.parquet"), local)


def test_a_workbook_as_people_keep_it(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    book.active.append(["Notes"])
    sheet = book.create_sheet("Trips")
    for row in (["March"], [], [None, "Start Time", "Station", "Name", "Fare"]):
        sheet.append(row)
    sheet.append([None, TIMES[0], 70, "Café Nord ", 12.5])
    sheet.append([])
    sheet.append([None, "3/14/2017 5:05:30 PM", "70", "Main St", "1,234.25"])
    sheet.append([None, TIMES[2].date(), 58, "Zürich", 3])
    book.save(path)
    assert_frame_equal(read(path), EXPECTED)

    book.copy_worksheet(sheet).append([None, "Total"])
    book.save(path)
    with pytest.raises(ValueError, match="'Trips', 'Trips Copy'.*`sheet`"):
        read(path)
    assert_frame_equal(read(path, sheet=1), EXPECTED)
    with pytest.raises(ValueError, match="log.xlsx, row 8: 'Total'"):
        read(path, sheet="Trips Copy")


def test_strays_are_named_by_file_and_row(save):
    month = "t\n" + "".join(f"2017-01-{day:02} 10:00\n" for day in range(1, 32))
    files = [save(month, "a.csv"), save(month + "2008-12-31\n2009-01-01\n2041-11-15\n", "b.csv")]
    message = r'3 of 65 .* row 33 of .*b.csv \(2008-12-31\).*start="2017-01-01", end="2017-01-31"'
    with pytest.warns(UserWarning, match=message):
        assert len(mr.read_log(files, "t")) == 65
    assert len(mr.read_log(files, "t", start="2017", end="2017")) == 62
    assert len(times_in(save, "2017-01-13", "2017-01-14", "2017-12-25")) == 3


@pytest.mark.parametrize(
    ("suffix", "module"), [("parquet", "pyarrow.parquet"), ("xlsx", "openpyxl")]
)
def test_a_missing_package_names_the_extra(tmp_path, monkeypatch, suffix, module):
    getattr(EXPECTED, f"to_{suffix.replace('xlsx', 'excel')}")(tmp_path / f"log.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"metricreg\[io\]"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["zone"]}, "no column 'zone'"),
        ({"where": {"name": lambda name: name > 1}}, "log.csv: the `where` test failed on 'name'"),
        ({"where": {"fare": lambda fare: fare + 1}}, "a boolean a row"),
        ({"where": {"start_time": 1}}, "`start` and `end`"),
        ({"start": "2018", "end": "2017"}, "`start` lies after `end`"),
        ({"tz": "Mars"}, "`tz` must be"),
        ({"encoding": "runes"}, "`encoding` must be"),
        ({"encoding": "ascii"}, "is not ascii text"),
        ({"format": "iso"}, "`format` must be"),
        ({"dayfirst": "yes"}, "`dayfirst` must be"),
    ],
)
def test_bad_arguments(save, options, message):
    with pytest.raises(ValueError, match=message):
        read(save(CLEAN), **options)


def test_nothing_to_read(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv", []):
        with pytest.raises(FileNotFoundError, match="there is no"):
            read(path)


def test_real_logs_agree_with_pandas(shared):
    path = shared / "data/quakes/comcat_world_m5_2013_2023.csv.gz"
    expected = pd.read_csv(path, parse_dates=["time"])
    expected["time"] = expected["time"].dt.as_unit("us")
    assert_frame_equal(mr.read_log(path, "time"), expected)
    path, time = shared / "data/taxi/yellow_2017_22k.csv.gz", "tpep_pickup_datetime"
    expected = pd.to_datetime(pd.read_csv(path)[time], format="%m/%d/%Y %I:%M:%S %p")
    assert (mr.read_log(path, time, columns=[])[time] == expected).all()
