"""Writes the schemas and the reference tables from the code. Run it with `make docs`."""

import json
import re
from collections.abc import Mapping
from io import StringIO
from pathlib import Path

from ruamel.yaml import YAML

from mendwatch.config import Config
from mendwatch.engine.events import Document
from mendwatch.service.metrics import METRICS
from tools.asyncapi import asyncapi
from tools.config_schema import config_schema
from tools.config_tables import config_tables
from tools.markdown import table

DOCS = Path(__file__).parents[1] / "docs"
_BLOCK = re.compile(r"^(<!-- generated: (\S+) -->\n)(.*?^<!-- end -->$)?", re.DOTALL | re.MULTILINE)


def generated() -> dict[Path, str]:
    """Each file that is generated in whole or in part, as it should be."""
    schema = config_schema(Config)
    blocks = {"configuration": config_tables(schema), "metrics": metrics_table()}
    pages = {page: page.read_text("utf-8") for page in sorted(DOCS.glob("*.md"))}
    return {
        DOCS / "schema" / "config.json": json.dumps(schema, indent=2) + "\n",
        DOCS / "schema" / "asyncapi.yaml": _yaml(asyncapi()),
        **{page: fill(text, blocks) for page, text in pages.items() if _BLOCK.search(text)},
    }


def fill(page: str, blocks: Mapping[str, str]) -> str:
    def replace(match: re.Match[str]) -> str:
        opening, name, rest = match.groups()
        if name not in blocks:
            raise ValueError(f"no block is named {name}; use one of {', '.join(blocks)}")
        if rest is None or "<!-- generated:" in rest:
            raise ValueError(f"the block {name} has no <!-- end --> line")
        return f"{opening}{blocks[name]}\n<!-- end -->"

    return _BLOCK.sub(replace, page)


def metrics_table() -> str:
    rows = []
    for shared, metrics in METRICS.items():
        for heading, (_, meaning) in metrics.items():
            name, *own = heading.split()
            kind = "counter" if name.endswith("_total") else "gauge"
            labels = ", ".join(f"`{label}`" for label in (*shared, *own))
            rows.append([f"`mendwatch_{name}`", kind, labels, meaning])
    return table(["Metric", "Type", "Labels", "Meaning"], rows)


def _yaml(document: Document) -> str:
    text, yaml = StringIO(), YAML(pure=True)
    yaml.width = 1000
    yaml.dump(json.loads(json.dumps(document)), text)  # a copy, so that no part becomes an alias
    return "# Written by `make docs` from tools/topics.py.\n" + text.getvalue()


if __name__ == "__main__":
    for path, content in generated().items():
        if not path.exists() or path.read_text("utf-8") != content:
            path.write_text(content, "utf-8")
            print(f"Wrote {path.relative_to(DOCS.parent)}")
