"""Whatever a configuration file holds, it is read as meant or refused with its place."""

import codecs
import random
import re

import pytest

from mendwatch.config import ConfigError, load, parse
from mendwatch.config.document import MAX_BYTES
from tests.support import EXAMPLES
from tests.support.models import pump

ODD = [
    *("", "~", "true", "0", "-1", "1", "0.5", "1e-320", "1e308", ".nan", ".inf", "9" * 400),
    *("0s", "1e-24us", "1e22y", "never", "0/d", "1e29/s", "1e-29/s", "other", "healthy", "a"),
    *("[]", "{}", "[[]]", "[~]", "{a: ~}", "{1: 2}", "*a", "&a [*a]", "<<", "? ", '"\\ud800"'),
    *("!!binary x", "!!int x", "!!float ''", "!!python/name:id", "0x", "0o9", "2026-13-45", "\0"),
]


def mutated(draw, text):
    if draw.random() < 0.2:
        lines = text.splitlines(keepends=True)
        lines[draw.randrange(len(lines))] = draw.choice(["", draw.choice(lines)])
        return "".join(lines)
    spots = r"(?<=: )[\w./-]+|\d[\w./-]*" if draw.random() < 0.7 else r"[\w./-]+|\[.*?\]|\{.*?\}"
    spot = draw.choice(list(re.finditer(spots, text)))
    return text[: spot.start()] + draw.choice(ODD) + text[spot.end() :]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.name)
def test_a_mutated_example_loads_or_is_refused_with_its_place(path):
    draw, refusals = random.Random(0), []
    text = re.sub(r" *#.*", "", path.read_text())
    for _ in range(60):
        try:
            parse(mutated(draw, text), "site.yaml").warnings()
        except ConfigError as error:
            refusals.append(str(error))
    assert 20 < len(refusals) < 60
    assert all(refusal.startswith("site.yaml:") for refusal in refusals)


def bomb(first, then):
    return f"a0: &a0 {first}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {then.replace('*', f'*a{n}')}\n" for n in range(25)
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (bomb("[x]", "[*, *, *, *, *]"), "aliases expanded"),
        (bomb("{x: 1}", "{<<: *, <<: *, <<: *}"), "aliases expanded"),
        ("a: &a [*a]", "aliases expanded"),
        (f"a: &a {'x' * 4000}\nb: &b [{'*a, ' * 100}]\nc: [{'*b, ' * 100}]", "aliases expanded"),
        ("a: " + "[" * 600, "nested"),
        (pump(hold="1" * 5000), "longer than"),
        (f"? {'k' * 5000}\n: 1", "longer than"),
        ("#" * (MAX_BYTES + 1), "larger than the limit"),
    ],
    ids=["lists", "merges", "loop", "long texts", "depth", "value", "key", "size"],
)
def test_what_would_take_long_or_much_memory_is_refused(text, words, tmp_path):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(ConfigError, match=words):
        load(tmp_path / "site.yaml", {})


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(mark, encoding, newline, tmp_path):
    path, text = tmp_path / "site.yaml", pump().replace("worn", "usé").lstrip()
    path.write_bytes(mark + text.replace("\n", newline).encode(encoding))
    assert load(path, {}).model_dump() == parse(text).model_dump()
    path.write_bytes(mark + text.replace("1s", "1").replace("\n", newline).encode(encoding))
    with pytest.raises(ConfigError, match=r"site\.yaml:3: "):
        load(path, {})


def test_another_encoding_is_refused_with_its_line(tmp_path):
    (tmp_path / "site.yaml").write_bytes(pump().replace("worn", "usé").encode("cp1252"))
    with pytest.raises(ConfigError, match=r"site\.yaml:5: is not UTF-8 text; save it as UTF-8"):
        load(tmp_path / "site.yaml", {})
