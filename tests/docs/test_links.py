"""Every relative link in the manual leads to a file, and to a heading if it names one."""

import re

from tests.support import ROOT

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))


def prose(page):
    return re.sub(r"(?ms)^```.*?^```$", "", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them: lower case, no punctuation, and a hyphen for each space."""
    headings = re.findall(r"(?m)^#+ (.+)$", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [target for target in targets if not re.match(r"[a-z]+:", target)]


def resolves(page, link):
    name, _, anchor = link.partition("#")
    file = page.parent / name if name else page
    return file.exists() and (not anchor or anchor in anchors(file))


def broken(page):
    return [link for link in links(page) if not resolves(page, link)]


def test_every_link_resolves():
    assert not {page.name: bad for page in [README, *PAGES] if (bad := broken(page))}


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES} <= set(links(README))


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text(
        "# A crew's `id`\n```\n# Comment\n```\n[1](#a-crews-id) [2](a.md#comment) ![3](b.png)\n"
        "[4](https://example.org/) `[5](code)`\n"
    )
    assert broken(page) == ["a.md#comment", "b.png"]
