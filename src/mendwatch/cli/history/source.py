"""From the bytes of a file to numbered lines and cells, within limits."""

import codecs
import csv
import gzip
import io
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, cast
from unicodedata import normalize

import click

from mendwatch.cli.errors import UserError
from mendwatch.engine.events import Rejected

MAX_BYTES = 8_000_000_000
MAX_LINE = 8_000_000  # characters
MAX_COLUMNS = 2_000
MAX_RATIO, FREE_BYTES = 200, 50_000_000  # a packed file may grow to the larger of the two
_CELL_LINES = 50  # how many lines a quoted cell may span
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949"]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

Lines = Iterator[tuple[int, str]]
Cells = Iterator[tuple[int, list[str] | Rejected]]


def note(place: object, text: str) -> None:
    click.echo(f"{place}: note: {text}", err=True)


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unpacked if it is gzip."""
    try:
        if path.exists() and not path.is_file():
            raise UserError(f"{path}: is not a regular file; save it to one first")
        with path.open("rb") as raw:
            packed = raw.peek(2).startswith(b"\x1f\x8b")
            yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if packed else raw
    except (OSError, EOFError, UnicodeError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"{path}: cannot be read: {cause}") from None


def check_size(path: Path, unpacked: int = 0, packed: int | None = None) -> None:
    """`unpacked` bytes came from the first `packed` ones, or from the whole file."""
    size = path.stat().st_size
    if max(size, unpacked) > MAX_BYTES:
        raise UserError(f"{path}: is larger than the limit of {MAX_BYTES:,} bytes; split it")
    if unpacked > max(FREE_BYTES, MAX_RATIO * (packed or size)):
        raise UserError(f"{path}: unpacks to more than the limit of {MAX_RATIO} times its size")


def read_head(path: Path) -> bytes:
    """The first megabyte, once the whole is known to be within the limits of size."""
    with opened(path) as file:
        check_size(path)
        head = file.read(1 << 20)
        while isinstance(file, gzip.GzipFile) and file.read(1 << 22):
            check_size(path, file.tell(), cast(IO[bytes], file.fileobj).tell())
    return head


def find_encoding(path: Path, head: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given:
        try:
            io.TextIOWrapper(io.BytesIO(), given)
        except (LookupError, ValueError):
            raise UserError(f"--encoding: {given!r} is unknown; try one such as cp1252") from None
        return given
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if 0 in head[:1000]:
        raise UserError(f"{path}: is not text; save it as CSV, JSON Lines or xlsx")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    from charset_normalizer import from_bytes

    foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())[:20_000]
    fits = [match.encoding for match in from_bytes(foreign, cp_isolation=_CODE_PAGES)]
    # Western text has few accents in a row, and too few in all for statistics to tell.
    encoding = fits[0] if fits and "\ufffd" * 3 in text else "cp1252"
    note(path, f"is not UTF-8, and is read as {encoding}; if names look wrong, give --encoding")
    return encoding


def read_lines(path: Path, encoding: str) -> Lines:
    with opened(path) as raw, io.TextIOWrapper(raw, encoding, "replace") as file:
        number = 0
        while line := file.readline(MAX_LINE + 1):
            number += 1
            if len(line) > MAX_LINE:
                raise UserError(
                    f"{path}:{number}: is longer than the limit of {MAX_LINE:,} characters"
                )
            if line != "\n":
                yield number, tidy(line)


def tidy(text: str) -> str:
    """One spelling for text that looks the same: composed accents, and plain spaces."""
    return text if text.isascii() else normalize("NFC", text).replace("\u00a0", " ")


def undecodable() -> Rejected:
    return Rejected("field", "holds bytes of another encoding; name it with --encoding")


def split_cells(lines: Lines, delimiter: str) -> Cells:
    """Unlike a plain `csv.reader`, this loses only one line to a quote that is never closed."""
    ahead: deque[tuple[int, str]] = deque()
    while item := (ahead.popleft() if ahead else next(lines, None)):
        number, line = item
        if '"' not in line:
            yield number, line.split(delimiter, MAX_COLUMNS)
            continue
        while len(ahead) < _CELL_LINES and (not ahead or len(ahead[-1][1]) < 100_000):
            if (following := next(lines, None)) is None:
                break
            ahead.append(following)
        reader = csv.reader(
            _joined(line, ahead), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        try:
            cells = next(reader)
        except csv.Error:
            yield number, _padded(line, delimiter)
            continue
        for _ in range(reader.line_num - 1):
            ahead.popleft()
        yield number, cells


def _joined(line: str, ahead: deque[tuple[int, str]]) -> Iterator[str]:
    yield line
    yield from (text for _, text in islice(ahead, _CELL_LINES))


def _padded(line: str, delimiter: str) -> list[str] | Rejected:
    """Cells with spaces after their closing quotes, which strict CSV forbids."""
    try:
        if line.count('"') % 2 == 0:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return Rejected("limit", f"a quoted cell passes {csv.field_size_limit():,} characters")
    return Rejected("field", "a quote is not closed")
