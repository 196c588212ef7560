"""Numbers with a decimal comma, or with marks between the thousands."""

import re
from collections.abc import Iterable

_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}( ?[a-z]+)?")
_GAPS = " '\u2019\u202f"
_FORMS = {
    ".": re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[,{_GAPS}]\d{{3}})+)(\.\d+)?([eE][-+]?\d+| ?[a-z]+)?"),
    ",": re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[.{_GAPS}]\d{{3}})+)(,\d+)?([eE][-+]?\d+| ?[a-z]+)?"),
}


def find_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark, where the cells show one and not the other."""
    marks = set()
    for cell in cells:
        fits = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
        if len(fits) == 1:
            marks.add(fits[0])
    return marks.pop() if len(marks) == 1 else None


def plain_number(text: str, decimal: str | None, delimiter: str) -> str | None:
    """The number as Python writes it. Other text stays, and None is for one that is ambiguous.

    >>> [plain_number(text, None, ";") for text in ("1,5", "1.234,5", "12 000", "1.234", "x")]
    ['1.5', '1234.5', '12000', None, 'x']
    """
    if (
        not decimal
        and (either := _EITHER.fullmatch(text))
        and (either[1] == "," or delimiter != ",")
    ):
        return None
    for mark in decimal or ".", ".", ",":
        if match := _FORMS[mark].fullmatch(text):
            whole, fraction, rest = match.groups("")
            return re.sub(r"\D", "", whole) + fraction.replace(",", ".") + rest
    return text


def is_number(text: str) -> bool:
    matches = (form.fullmatch(text) for form in _FORMS.values())
    return any(match and (match[1] or match[2]) for match in matches)
