"""History files: CSV or JSON Lines, plain or gzip, as rows of named fields."""

import csv
import gzip
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mendwatch.cli.errors import UserError

Row = tuple[int, dict[str, Any]]  # the line, and the fields that are not empty


def read_rows(path: Path) -> Iterator[Row]:
    try:
        with path.open("rb") as raw:
            packed = raw.read(2) == b"\x1f\x8b"
        with (gzip.open if packed else open)(path, "rt", encoding="utf-8-sig", newline="") as file:
            is_json = file.read(1) == "{"
            file.seek(0)
            if is_json:
                yield from ((n, json.loads(line)) for n, line in enumerate(file, 1) if line.strip())
                return
            reader = csv.reader(file)
            header = [name.strip() for name in next(reader, [])]
            for cells in reader:
                if cells:
                    yield reader.line_num, {k: v for k, v in zip(header, cells) if v}
    except (OSError, EOFError, ValueError, csv.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"{path}: cannot be read: {cause}") from None
