"""Each form of a file gives the clean file's result, or a message that names the cause."""

import json
from datetime import datetime, timedelta

import pytest

from mendwatch.cli.history import Options, detect, order, read_rows
from tests.support.histories import (
    FORMS,
    TIMED_FORMS,
    american,
    command,
    german,
    local,
    table,
    text,
    workbook,
)

KINDS = "decisions", "devices", "counts"


@pytest.fixture
def result(tmp_path):
    def result(name, content, *options):
        done = command(tmp_path, name, content, *options)
        assert done.exit_code == 0 and "rejected" not in done.stderr, done.stderr
        return done.stdout

    return result


@pytest.fixture
def refusal(tmp_path):
    def refusal(content, *options):
        done = command(tmp_path, "replay", content, *options)
        assert (done.exit_code, done.stdout) == (2, "")
        return done.stderr

    return refusal


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "log").write_text(content, encoding="utf-8")
        return [row for _, row in read_rows(detect(tmp_path / "log", Options(**options)))]

    return read


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, kind) for name in ("replay", "init") for kind in KINDS]
    + [("characterize", "lifetimes")],
)
def test_every_form_gives_the_clean_result(result, name, kind):
    rows = table(kind)
    clean = result(name, text(rows))
    assert clean != result(name, text(rows[:-3]))
    for form, save in (FORMS if kind == "lifetimes" else FORMS | TIMED_FORMS).items():
        assert result(name, save(rows)) == clean, form


@pytest.mark.parametrize(
    ("name", "kind"),
    [("replay", kind) for kind in KINDS]
    + [("init", "devices"), ("tune", "decisions"), ("characterize", "lifetimes")],
)
def test_own_column_names(result, name, kind):
    header, *rows = table(kind)
    options = [f"--column={field}=Spalte {n}" for n, field in enumerate(header)]
    theirs = german([[f"Spalte {n}" for n in range(len(header))], *rows]).encode("cp1252")
    assert result(name, theirs, *options) == result(name, text([header, *rows]))


@pytest.mark.parametrize("minutes", [20, 60])
@pytest.mark.parametrize("start", [datetime(2026, 3, 28, 22), datetime(2026, 10, 24, 22)])
@pytest.mark.parametrize("sign", [1, -1])
def test_local_times_across_a_change_of_the_clocks(result, start, minutes, sign):
    header, *rows = table("devices", start, timedelta(minutes=minutes))
    saved, clean = local([header, *rows[::sign]]), result("replay", text([header, *rows]))
    assert result("replay", saved, "--time-zone=Europe/Berlin") == clean != result("replay", saved)


def test_an_offset_goes_before_the_zone_and_a_skipped_hour_is_rejected(read):
    given = "time,mode\n2026-03-29 00:30Z,0\n2026-03-29 02:30,0\n"
    first, second = read(given, time_zone="Europe/Berlin")
    assert first["time"] == 1774744200 and "Europe/Berlin skips" in str(second)


@pytest.mark.parametrize(
    ("stamp", "option"),
    [
        (american, "--month-first"),
        ("{:%d/%m/%Y %H:%M:%S}".format, "--day-first"),
        ("{:%y-%m-%d %H:%M:%S}".format, "--year-first"),
    ],
)
def test_an_open_order_of_day_and_month_is_asked_for(result, refusal, stamp, option):
    rows = table("devices", datetime(2023, 2, 10, 17, 45, 20), timedelta(minutes=1))
    assert option in refusal(text(rows, stamp=stamp))
    assert result("replay", text(rows, stamp=stamp), option) == result("replay", text(rows))


def test_a_late_row_settles_the_order_of_day_and_month(read):
    rows = read("time,mode\n" + "2/10/2023,0\n" * 300 + "2/13/2023,0\n")
    assert rows[-1]["time"] - rows[0]["time"] == 3 * 86400


def test_a_number_that_reads_two_ways_is_asked_about(result, refusal):
    saved = "time;working;broken\n60;1.200;3\n"
    assert "--decimal-comma" in refusal(saved)
    assert "--decimal-comma" in refusal(saved.replace(";", "\t"))
    assert result("replay", saved, "--decimal-comma") == result("replay", saved.replace(".", ""))


def test_a_count_is_never_taken_for_zero_in_silence(tmp_path):
    said = command(tmp_path, "replay", "time,working,broken\n60,9,-\n120,NaN,1\n180,9\n").stderr
    assert "1 empty counts are read as 0" in said
    assert ":3: rejected: a count must be a number" in said and ":4: rejected: has 2 cells" in said
    assert ":1: rejected" in command(tmp_path, "replay", '{"working": 9, "broken": null}').stderr
    assert "no column for broken" in command(tmp_path, "replay", "time,working\n60,9\n").stderr


def test_a_sheet_or_a_code_page_can_be_named(result, refusal):
    rows = table("devices")
    book = workbook(table("counts"), rows)
    assert "--sheet" in refusal(book)
    assert result("replay", book, "--sheet=log 1") == result("replay", text(rows))
    polish = text(rows).replace("Tür", "Łódź")
    assert result("replay", polish.encode("cp1250"), "--encoding=cp1250") == result(
        "replay", polish
    )


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("", [], "holds no rows"),
        ("2026-04-14,p1,0\n2026-04-15,p1,0\n", [], "has no header"),
        ("Zeit,mode\n2026-04-14,0\n", [], "--column 'time=Zeit'"),
        ("time,verdict\n5,worn\n", [], "--column mode=NAME"),
        ("time,in use,broken\n5,9,1\n", [], "--column 'working=in use'"),
        ("time,mode,Mode\n5,0,1\n", [], "two columns for mode"),
        ("time,mode\n5,0\n", ["--column=asset=Pumpe"], "has no column 'pumpe'"),
        ("time,mode\n5,0\n", ["--column=asset"], "FIELD=NAME"),
        ("time,mode\n5,0\n", ["--time-zone=Mars"], "--time-zone"),
        ("time,mode\n5,0\n", ["--encoding=runes"], "--encoding"),
        ('[{"mode": 0}]', [], "JSON Lines"),
        (b"\xd0\xcf\x11\xe0", [], "save it as xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\0", [], "is not text"),
        (FORMS["gzip"](table("counts"))[:-20], [], "cannot be read"),
        (FORMS["xlsx"](table("counts"))[:-20], [], "cannot be read as an xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(refusal, content, options, words):
    assert words in refusal(content, *options)


def test_a_bad_row_costs_only_itself(read):
    rows = read('time,mode\n1,0\n2,"0\n3,0,9\nhalf way\n5,1\n')
    assert [row["time"] for row in rows if isinstance(row, dict)] == [1, 5]
    assert len(rows) == 5


def test_sorting_through_temporary_files(result, monkeypatch):
    monkeypatch.setattr(order, "SORT_ROWS", 5)
    rows = table("devices")
    assert result("replay", TIMED_FORMS["shuffled"](rows)) == result("replay", text(rows))


def test_save_adds_to_the_store_unless_the_file_is_refused(result, refusal):
    header, *rows = table("decisions")
    result("replay", text([header, *rows[:10]]), "--save")
    refusal("mode\n" + "0\n" * 300 + "0" * 9_000_000, "--save")
    saved = json.loads(result("replay", text([header, *rows[10:]]), "--save"))
    whole = json.loads(result("replay", text([header, *rows])))
    assert saved["systems"] == whole["systems"]
