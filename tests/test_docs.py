"""The manual has a row for every key, table, kind and method, and its links lead somewhere."""

import inspect
import re

import yaml

import reachline
from reachline.pipeline.config.model import _SECTIONS, Config
from reachline.stages.catalog import TABLES
from reachline.stages.query.kinds import KINDS
from reachline.stages.query.methods import METHODS
from reachline.stages.query.options import InTime
from reachline.stages.query.shapes.settings import OfPairs, OfSources
from reachline.stages.query.shapes.vertex_choice import SetCondition, SetFile
from reachline.stages.shared.inputs.settings import FileSettings
from tests.project import ROOT, command

PAGES = {path: path.read_text() for path in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md"))}


FILE_KEYS = set(FileSettings.model_fields)


def described(page):
    """The keys that have a row of their own, with some text, in a table of the page that is headed `Key`."""
    tables = re.findall(r"^\| Key \|.*\n\|[-|]+\n((?:\|.*\n)+)", PAGES[ROOT / "docs" / page], re.MULTILINE)
    rows = [row.strip("| ").split(" | ") for table in tables for row in table.splitlines()]
    return {key for row in rows if len(row) > 1 for key in re.findall(r"`([^`]+)`", row[0])}


def test_each_key_of_the_config_has_its_row_and_no_row_is_for_another():
    keys = set(Config.model_fields) - set(_SECTIONS) - {"queries", "tables"}
    for section, model in _SECTIONS.items():
        own = set(model.model_fields) - (FILE_KEYS - {"path"} if issubclass(model, FileSettings) else set())
        keys |= {f"{section}.{key}" for key in own}
    assert described("config.md") == keys | {"queries.<name>", "tables.<name>"}


def test_each_key_of_a_file_has_its_row():
    assert FILE_KEYS <= described("input.md") | described("formats.md") <= set(_SECTIONS["edges"].model_fields)


def test_each_key_of_a_query_has_its_row_and_no_row_is_for_another():
    keys = {key for kind in KINDS.values() for key in kind.settings.model_fields} - FILE_KEYS
    of_targets = {f"targets.{key}" for key in (set(SetFile.model_fields) - FILE_KEYS) | set(SetCondition.model_fields)}
    assert described("queries.md") == {"path", "targets.path", *keys, *of_targets}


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
        reads = {OfPairs: "pairs", OfSources: "sources"}.get(kind.settings.__mro__[1], "nothing")
        row = re.search(rf"^\| `{name}`.* \| {reads} \| (.*?) \|", PAGES[ROOT / "docs/queries.md"], re.MULTILINE)
        options = (
            set(kind.settings.model_fields) - FILE_KEYS - set(InTime.model_fields) - {"source", "target", "sources"}
        )
        options -= {"keep"} if name in ("subgraph", "chokepoints") else set()  # which refuse it
        assert set(re.findall(r"\w+", row[1])) == options


def test_every_method_is_listed_with_what_it_offers():
    for method in METHODS:
        offers = ", ".join(f"`{ask}`" for ask in method.offers)
        assert f"| `{method.name}` | {offers} |" in PAGES[ROOT / "docs/architecture.md"]


def test_the_config_of_every_kind_has_them_all_and_runs(tmp_path):
    config, moved = ROOT / "configs/every-kind.yaml", ("--set", f"output={tmp_path / 'out'}")
    assert {query.get("kind", "reach") for query in yaml.safe_load(config.read_text())["queries"].values()} == set(
        KINDS
    )
    for verb in "run", "verify":
        assert (done := command(verb, config, *moved)).returncode == 0, done.stderr


def test_the_signatures_of_the_python_api_are_the_real_ones():
    functions = {
        "reachline": ("run", "open", "index"),
        "run": ("reaches", "reaches_many", "path", "descendants", "ancestors", "query", "draw"),
    }
    for prefix, names in functions.items():
        for name in names:
            signature = inspect.signature(getattr(reachline if prefix == "reachline" else reachline.Run, name))
            given = (
                each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"
            )
            assert f"`{prefix}.{name}{inspect.Signature(list(given))}`" in PAGES[ROOT / "docs/notebooks.md"]
