"""The manual names every key and table, and its links lead somewhere."""

import re

from reachline.pipeline.config.model import _SECTIONS, Config
from reachline.stages.catalog import TABLES
from reachline.stages.query.kinds import KINDS
from tests.project import ROOT

PAGES = {path: path.read_text() for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}


def test_every_config_key_is_described():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", "".join(PAGES.values())))))
    assert {key for model in (Config, *_SECTIONS.values()) for key in model.model_fields} <= words


def test_every_table_is_listed_with_its_columns():
    for name, table in TABLES.items():
        assert (
            f"| `{name}` | {', '.join(f'`{column}`' for column in table.columns)} |" in PAGES[ROOT / "docs/tables.md"]
        )


def test_links_lead_to_files_and_headings():
    links = [(page, *link) for page, text in PAGES.items() for link in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text)]
    assert len(links) > 20
    for page, file, anchor in links:
        target = (page.parent / file).resolve() if file else page
        headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
        assert target.exists(), (page, file)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings)], (
            page,
            anchor,
        )


def test_every_kind_is_listed_with_its_options():
    for name, kind in KINDS.items():
        row = re.search(rf"^\| `{name}`.* \| {kind.asks} \| (.*?) \|", PAGES[ROOT / "docs/queries.md"], re.MULTILINE)
        assert set(re.findall(r"\w+", row[1])) == set(kind.options)
