"""Damaged and oversized files."""

import gzip
import io
import random
import tracemalloc
import zipfile

import pytest

from mendwatch.cli.errors import UserError
from mendwatch.cli.history import Options, detect, read_rows, source
from tests.support.histories import FORMS, TIMED_FORMS, command, table, workbook

SHEET = "xl/worksheets/sheet2.xml"
PIECES = [
    *(bytes([byte]) for byte in b'\0\xff\r\n",;\t-:./#{}[]'),
    *[
        "NaN",
        "1e999",
        "-1",
        "null",
        "true",
        "[]",
        "{}",
        "99",
        "0000",
        "²",
        "٣",
        "\ufeff",
        "\\ud800",
        "time",
        "date",
        "mode",
        "counts",
        "+99:99",
    ],
    "9" * 5000,
]


def mangled(rng, content):
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(rng.choice([1, 2, 5, 20])):
        at = rng.randrange(rng.choice([80, len(data) + 1]))
        piece = rng.choice([*PIECES, b"", data[at // 2 : at]])
        data[at : at + rng.choice([0, 1, 3, 20])] = (
            piece.encode() if isinstance(piece, str) else piece
        )
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, kind) for name in ("replay", "init") for kind in ("decisions", "devices", "counts")]
    + [("characterize", "lifetimes")],
)
def test_mangled_files_never_crash(tmp_path, name, kind):
    rng, codes = random.Random(name + kind), set()
    for save in (FORMS if kind == "lifetimes" else FORMS | TIMED_FORMS).values():
        for options in [], ["--time-zone=Europe/Berlin", "--day-first"]:
            result = command(tmp_path, name, mangled(rng, save(table(kind))), *options)
            assert result.exit_code == 0 or "Error: " in result.stderr
            codes.add(result.exit_code)
    assert codes == {0, 2}


def packed(part, old, new):
    """A workbook with a piece of one part replaced."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(table("counts")))) as book,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as changed,
    ):
        for name in book.namelist():
            data = book.read(name)
            changed.writestr(name, data.replace(old, new, 1) if name == part else data)
    return file.getvalue()


def refusal(path):
    tracemalloc.start()
    try:
        with pytest.raises(UserError) as caught:
            for _ in read_rows(detect(path, Options())):
                pass
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()
    return caught.value.message


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: b"mode\n" + b"0" * 45_000_000, ":2: is longer than the limit of 8,000,000"),
        (lambda: b"mode" + b",x" * 9000 + b"\n0" + b",0" * 9000, "limit of 2,000 columns"),
        (lambda: gzip.compress(b"0\n" * 1_000_000) * 100, "200 times its size"),
        (lambda: packed(SHEET, b"</row>", b"</row>" + b" " * 60_000_000), "200 times its size"),
        (lambda: packed(SHEET, b"</row>", b"<c/>" * 2_000_000 + b"</row>"), "limits of a workbook"),
        (lambda: packed(SHEET, b"<worksheet", b"<!DOCTYPE a []><worksheet"), "XML entities"),
    ],
    ids=["line", "columns", "gzip", "xlsx", "xlsx row", "xlsx entities"],
)
def test_past_a_limit_the_refusal_takes_little_memory(tmp_path, make, words):
    (tmp_path / "log").write_bytes(make())
    assert words in refusal(tmp_path / "log")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "log").open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)  # sparse
    assert "larger than the limit of 8,000,000,000 bytes" in refusal(tmp_path / "log")
