"""`column` gives the same numbers for a file however it was saved, and names the cell where it cannot."""

import datetime
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sojourn
from sojourn import limits
from sojourn.data import tables
from sojourn.data.requests import Request

BODY = "state n = 0\nevent e rate 1 { n += 1 }\n"
CLEAN = "id,Talk time,size\n1,0:01:30,2.5\n2,1:00:00,1200\n3,0:00:06,-0.25\n"
BOTH = ('"talk time", unit = "minutes"', '"size"')


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model_of(content, *arguments, name="d.csv"):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return sojourn.parse("".join(f'param p{n} = column("{name}", {a})\n' for n, a in enumerate(arguments)) + BODY)


def read(content, *arguments, name="d.csv"):
    return list(model_of(content, *arguments, name=name).params.values())


def cells(texts, keywords=""):
    return read("id\tx\n" + "".join(f"1\t{text}\n" for text in texts.split("|")), '"x"' + keywords)[0]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("d.xlsx")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", "|").encode("utf-16-be"),
        CLEAN.replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200,0"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1\xa0200").encode("cp1252"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace("-0.25", "(0.25)").replace("2.5", "２.５"),
        "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.splitlines()),
        "Calls of March,,\nExported:,2026-04-01,\n,,\n" + CLEAN + ",,\n\n",
        "# From the switchboard\n" + CLEAN.replace("\n2", "\n\n   \n2"),
        CLEAN.replace("size\n", "size\n,h:mm:ss,(kg)\n"),
        CLEAN.replace("\n3", "\nid,Talk time,size\n3"),
        CLEAN.replace("Talk time", " TALK_TIME "),
        CLEAN.replace("\n1,", '\n"two\nlines, one cell",'),
        CLEAN.replace("\n", ",\n"),
        CLEAN + "Total,1:01:36,1202.25\n",
    ],
)
def test_a_file_is_read_however_it_was_saved(content):
    expected = [[1.5, 60, 0.1], [2.5, 1200, -0.25]]
    assert read(content, *BOTH) == expected
    assert read(content, '2, unit = "minutes"', "3") == expected


@pytest.mark.parametrize(
    ("encoding", "header", "level"),
    [("cp1252", "durée", "réservé"), ("cp1251", "время", "да"), ("cp932", "表示", "予約"), ("mac_roman", "größe", "é")],
)
def test_the_names_tell_the_code_page(encoding, header, level):
    content = f"{header},kind\n4,{level}\n5, Other \n".encode(encoding)
    assert read(content, f'"{header}"', f'"kind", levels = ["other", "{level}"]') == [[4, 5], [1, 0]]


@pytest.mark.parametrize(
    ("texts", "keywords", "expected"),
    [
        ("1,234|5,5", "", [1.234, 5.5]),
        ("1,234|5.5", "", [1234, 5.5]),
        ("1,234|0,500", "", [1.234, 0.5]),
        ("1,234|1,000,000", "", [1234, 10**6]),
        ("1,234|7", ', decimal = "."', [1234, 7]),
        ("1,234|7", ', decimal = ","', [1.234, 7]),
        ("1'234.5|12%|−3|1E3|$5|.5|4-", "", [1234.5, 0.12, -3, 1000, 5, 0.5, -4]),
        ("TRUE|no", "", [1, 0]),
        ("2||n/a", ", missing = -1", [2, -1, -1]),
        (
            "26:00:00|1 day, 2:00:00|0 days 00:00:01.5|1h 30m|2.5 min|PT1M30S",
            ', unit = "minutes"',
            [1560, 1560, 0.025, 90, 2.5, 1.5],
        ),
        ("12:15 AM|12:15 pm|3 PM", ', unit = "hours"', [0.25, 12.25, 15]),
        ("4:30|1:15|1:00:00", ', unit = "minutes", format = "%M:%S"', [4.5, 1.25, 60]),
        ("4:30|1:15", ', unit = "minutes", format = "%H:%M"', [270, 75]),
        ("930|1415", ', unit = "hours", format = "%H%M"', [9.5, 14.25]),
        ("2026-03-02 09:00|", ', unit = "hours", origin = "2026-03-02 08:00", missing = 0', [1, 0]),
        ("2026-03-29T01:30+01:00|2026-03-29T03:30+02:00", ', unit = "hours"', [1.5, 2.5]),
    ],
)
def test_a_spelling_gives_its_number(texts, keywords, expected):
    assert cells(texts, keywords) == expected


@pytest.mark.parametrize(
    ("texts", "format"),
    [
        ("2024-02-28T06:30:00|2024-03-01", None),
        ("28/02/2024 06:30|01/03/2024 00:00", None),
        ("2/28/24 6:30 AM|3/1/24 12:00 AM", None),
        ("28.02.2024 06:30:00,000|1.3.2024", None),
        ("28-Feb-24 06:30|01-Mar-24", None),
        ("Wed, February 28, 2024 6:30|Fri Mar 1 2024", None),
        ("28. Februar 2024 06:30|1 mars 2024", None),
        ("2024年2月28日 6:30|2024/03/01", None),
        ("202402280630|202403010000", "%Y%m%d%H%M"),
        ("45350.2708333333|45352", "serial"),
        ("1709101800|1709251200", "unix"),
    ],
)
def test_dates_count_from_midnight_of_the_earliest(texts, format):
    assert cells(texts, ', unit = "hours"' + (f', format = "{format}"' if format else "")) == [6.5, 48]


@pytest.mark.parametrize(
    ("texts", "keywords", "words"),
    [
        ("7|1,234", "", ["B3", "'1,234'", 'decimal = ","', 'decimal = "."']),
        ("7|1.234", "", ["B3", "decimal"]),
        ("1,5|2.5", "", ["B3", "'1,5' in row 2"]),
        ("03/04/2026 08:00|05/04/2026 09:00", ', unit = "days"', ["B2", '"%d/%m/%Y %H:%M"', '"%m/%d/%Y %H:%M"']),
        ("13/04/2026|04/14/2026", ', unit = "days"', ["B3", "calendar"]),
        ("2026-02-29", ', unit = "days"', ["B2", "calendar"]),
        ("4:30|1:15", ', unit = "minutes"', ["B2", 'format = "%M:%S"']),
        ("0:61:00", ', unit = "minutes"', ["B2", "clock"]),
        ("0:03:20", "", ["B2", 'unit = "minutes"']),
        ("0:03:20|5", ', unit = "minutes"', ["B3", "another kind"]),
        ("46083.4|46083.5", ', unit = "minutes"', ["B2", 'format = "serial"']),
        ("2026-03-02 08:00Z|2026-03-02 09:00", ', unit = "hours"', ["B3", "time zone"]),
        ("1||2", "", ["B3", "missing = 0"]),
        ("1|#DIV/0!", ", missing = 0", ["B3", "not a number"]),
        ("1|1e999", "", ["B3", "too large"]),
        ("booked", "", ["B2", "levels"]),
        ("booked|boked", ', levels = ["booked"]', ["B3", "did you mean 'booked'"]),
        ("1|2\t3", "", ["C3", "more cells"]),
        ('1|"2|3', "", ["line 3", "quotation"]),
    ],
)
def test_what_is_ambiguous_or_wrong_names_the_cell_and_the_cure(texts, keywords, words):
    with pytest.raises(sojourn.ModelError) as caught:
        cells(texts, keywords)
    assert [word for word in ["d.csv", *words] if word not in caught.value.diagnostics[0].message] == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ('"sise"', "did you mean 'size'"),
        ("4", "only 3"),
        ("0", "count from 1"),
        ("n", "write column"),
        ('"size", units = "hours"', "did you mean 'unit'"),
        ('"size", unit = "hour"', "did you mean 'hours'"),
        ('"size", unit = hours', 'unit = "minutes"'),
        ('"size", origin = "soon"', "not a date"),
        ('"size", format = "%d/%M/%Y %H:%M"', "twice"),
        ('"size", missing = n', "state"),
    ],
)
def test_a_wrong_argument_is_explained(arguments, words):
    with pytest.raises(sojourn.ModelError, match=words):
        read(CLEAN, arguments)


def test_what_is_assumed_is_said():
    assert "time of day" in model_of("t\n08:05\n09:15\n13:00\n", '"t", unit = "hours"').warnings[0]
    assert "row 5" in model_of(CLEAN + "Total,,1\n", '"size"').warnings[0]
    assert model_of(CLEAN, *BOTH).warnings == []


def test_one_column_may_have_decimal_commas_and_no_header():
    assert read("x\n1,5\n2\n", '"x"') == read("1.5\n2\n", "1") == [[1.5, 2]]
    with pytest.raises(sojourn.ModelError, match="one number or several"):
        read("1,5\n2,5\n", "1")


def test_a_workbook_gives_its_own_dates_durations_and_numbers():
    rows = [
        [None, datetime.datetime(2026, 4, 3, 8), datetime.time(0, 1, 30), 1.234],
        [None, datetime.date(2026, 4, 4), datetime.timedelta(hours=30), 7],
    ]
    table = [["Calls"], [], [None, "at", "talk", "size"], *rows]
    arguments = '"at", unit = "hours"', '"talk", unit = "minutes"', "3"
    workbook(Notes=[["Exported by the switchboard"]], March=table)
    assert read(None, *arguments, name="d.xlsx") == [[8, 24], [1.5, 1800], [1.234, 7]]
    workbook(March=table, April=[["size"], [5]])
    assert read(None, '"size", sheet = "april"', name="d.xlsx") == [[5]]
    with pytest.raises(sojourn.ModelError, match='sheet = "March"'):
        read(None, '"size"', name="d.xlsx")
    with pytest.raises(sojourn.ModelError, match="damaged"):
        read(Path("d.xlsx").read_bytes()[:900], '"size"', name="d.xlsx")


def test_a_file_past_a_limit_is_refused_unread(monkeypatch):
    with open("d.csv", "wb") as file:
        file.truncate(limits.DATA_BYTES + 1)
    with pytest.raises(sojourn.ModelError, match="limit of 250 MB"):
        read(None, "1")
    with pytest.raises(sojourn.ModelError, match="limit of 5,000,000 rows"):
        read("x\n" * (limits.DATA_ROWS + 2), "1")
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "x", 1
    book.save("d.xlsx")
    with pytest.raises(sojourn.ModelError, match="column XFD and row 1000000"):
        read(None, "1", name="d.xlsx")


CELL = st.sampled_from(["1", "22", "", " 3 ", '"4"', '""', "a", "é", '"5,6"', "# x", "b", 'x"y'])


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(st.lists(st.lists(CELL, max_size=3), min_size=1, max_size=5), st.sampled_from(["\n", "\r\n"]))
def test_the_quick_way_through_a_file_agrees_with_the_csv_module(tmp_path_factory, rows, end):
    path = tmp_path_factory.getbasetemp() / "quick.csv"
    path.write_bytes(end.join(["a,b", "1,2", "3,4", *map(",".join, rows)]).encode())
    (table,) = tables.tables_of([Request(path=str(path), column="b")])

    def outcome(way):
        try:
            found = way([0, 1])
        except sojourn.DataError as error:
            return str(error)
        return found and ([list(texts) for texts in found[0].values()], list(found[1]))

    assert outcome(table._from_grid) in (None, outcome(table._from_rows))


def test_a_long_column_keeps_its_order_across_blocks():
    seconds = np.random.default_rng(1).integers(0, 10**8, 70_000)
    seconds[-1] = 0
    stamps = np.datetime_as_string(np.datetime64("2023-01-01T00:00:00") + seconds.astype("timedelta64[s]"))
    content = "at,n\n" + "".join(f"{stamp},{n / 8}\n" for stamp, n in zip(stamps, seconds, strict=True))
    assert read(content, '"at", unit = "seconds"', '"n"') == [seconds.tolist(), (seconds / 8).tolist()]


def test_all_dates_of_a_model_share_an_origin_even_when_one_is_set():
    Path("early.csv").write_text("at\n2026-03-01 12:00\n")
    model = model_of("a,b\n2026-03-03 06:00,2026-03-02 18:00\n", '"a", unit = "hours"', '"b", unit = "days"')
    assert model.params == {"p0": [30], "p1": [0.75]}
    sojourn.convert(model, "m.gsmp", params={"p1": 'column("early.csv", 1, unit = "hours")'})
    assert sojourn.load("m.gsmp").params == {"p0": [54], "p1": [12]}


def test_the_file_of_a_param_that_is_set_is_not_needed():
    assert sojourn.parse('param x = column("gone.csv", 1)\n' + BODY, params={"x": [1.5]}).params == {"x": [1.5]}


@pytest.mark.parametrize("suffix", [".pn", ".gsmp", ".pnml"])
def test_the_data_travel_with_the_model(suffix):
    Path("home").mkdir()
    Path("home/d.csv").write_text("n,t\n2,0.5\n5,0.25\n")
    Path("home/m.pn").write_text(
        'param n = column("d.csv", "n")\nlet t = column("d.csv", "t")\nplace P = n[1]\n'
        "transition go after t[1] { P -> }\nstop when P == 0\nmeasure end = final(now)\n"
    )
    model = sojourn.load("home/m.pn")
    shutil.rmtree("home")
    copy = pickle.loads(pickle.dumps(model))
    assert any("d.csv" in note for note in sojourn.convert(copy, "out" + suffix))
    for each in (copy, sojourn.load("out" + suffix)):
        options = {"measures": {"end": "final(now)"}, "stop_when": "P == 0", "replications": 2, "jobs": 1}
        assert sojourn.simulate(each, **options)["end"].estimate == 1.25


def test_a_model_may_have_its_own_column():
    assert sojourn.parse("let column(i) = i % 8\nparam x = column(11)\n" + BODY).params == {"x": 3}
    Path("d.csv").write_text(CLEAN)
    assert sojourn.parse('param column = 2\nparam x = column("d.csv", 1)\n' + BODY).params["x"] == [1, 2, 3]


def test_a_reader_is_imported_only_for_its_files():
    Path("d.csv").write_text(CLEAN)
    program = f"""import sys, sojourn
sojourn.parse({BODY!r})
assert "sojourn.data" not in sys.modules
sojourn.parse('param x = column("d.csv", 1)\\n' + {BODY!r})
assert not {{"python_calamine", "scipy.stats"}} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_whole_number_that_loses_digits_is_named():
    assert any("is rounded" in text for text in model_of("id,x\n1,9007199254740997\n", '"x"').warnings)
    assert not model_of("id,x\n1,9007199254740991\n", '"x"').warnings
