"""dbt manifests and CycloneDX BOMs.

dbt-core 1.10 wrote the manifest, from which its docs and all macros but one were removed. cyclonedx-py wrote the BOM,
from which its `externalReferences` were removed.
"""

import gzip
import json

import pytest

import reachline
from tests.project import ROOT, command
from tests.stages.inputs.reading import graph, refusal

DBT = str(ROOT / "tests/fixtures/manifests/dbt.json.gz")
BOM = str(ROOT / "tests/fixtures/manifests/cyclonedx.json")
NESTED = {
    "bomFormat": "CycloneDX",
    "metadata": {"component": {"bom-ref": "app", "name": "app"}, "tools": {"components": [{"bom-ref": "tool"}]}},
    "components": [
        {"bom-ref": "a", "name": "a", "scope": "optional", "components": [{"bom-ref": "inner", "name": "i"}]},
        {"name": "b", "version": "1"},
    ],
    "services": [{"bom-ref": "api", "name": "api"}],
    "dependencies": [{"ref": "app", "dependsOn": ["a", "elsewhere"]}, {"ref": "a", "dependsOn": []}],
}


def test_dbt_edges_are_those_of_its_own_child_map(project):
    with gzip.open(DBT) as file:
        children = json.load(file)["child_map"]
    edges = {f"{parent}>{child}" for parent in children for child in children[parent]}
    assert "source.shop.raw.orders>model.shop.stg_orders" in edges
    assert graph(project, DBT) == edges | {"model.shop.calendar", "source.shop.raw.unused"}


def test_dbt_vertices_have_their_columns(project):
    where = "list_contains(tags, 'daily') and materialized = 'table' or resource_type = 'source' and name = 'unused'"
    project.config["vertices"] = {"path": DBT, "where": f"package_name = 'shop' and ({where})"}
    project.write("e.csv", "src,dst\na,b\n")
    assert graph(project, "e.csv") == {"a>b", "model.shop.revenue", "source.shop.raw.unused"}


def test_where_chooses_edges_and_leaves_the_vertices(project):
    found = graph(project, DBT, where="target like 'exposure.%'")
    assert [each for each in found if ">" in each] == ["model.shop.revenue>exposure.shop.dashboard"]
    assert "model.shop.stg_orders" in found


def test_both_tables_in_sql(project):
    project.config["tables"] = {"nodes": {"path": DBT, "table": "vertices"}}
    sql = """SELECT a.name AS src, b.name AS dst FROM input JOIN nodes a ON a.id = source JOIN nodes b ON b.id = target
        WHERE b.materialized = 'table'"""
    assert graph(project, DBT, sql=sql) == {"stg_orders>revenue", "stg_customers>revenue"}
    project.config["vertices"] = {"path": DBT, "sql": "SELECT name FROM input WHERE name LIKE 'cal%'"}
    assert "calendar" in graph(project, DBT, sql=sql)


def test_a_bom_that_a_tool_wrote(project):
    assert graph(project, BOM) == {
        "root-component>Jinja2==3.1.6",
        "root-component>python-dateutil==4.0.0",
        "Jinja2==3.1.6>MarkupSafe==3.0.4",
        "python-dateutil==4.0.0>tzdata==2026.6",
        "mdurl==0.1.2",
    }


def test_the_root_nested_components_and_services_are_vertices(project):
    project.write("bom", json.dumps(NESTED))
    assert graph(project, "bom") == {"app>a", "app>elsewhere", "inner", "b@1", "api"}
    assert graph(project, "bom", table="vertices", source="id", target="scope", where="scope > ''") == {"a>optional"}


def test_a_bom_without_dependencies_is_its_vertices(project):
    project.write("bom", json.dumps(NESTED | {"dependencies": None}))
    assert graph(project, "bom") == {"app", "a", "inner", "b@1", "api"}


def test_verify_inspect_and_index(project):
    project.run(edges={"path": DBT})
    assert project.cli(verb="verify").returncode == 0
    assert reachline.index(BOM, vertices=BOM).descendants("mdurl==0.1.2") == ["mdurl==0.1.2"]
    assert "it says that it is a dbt manifest" in command("inspect", DBT).stdout


@pytest.mark.slow
def test_on_worker_processes(project):
    project.write("q.json", '[{"pair": {"a": "model.shop.calendar", "b": "model.shop.revenue"}}]')
    project.query("q", path="q.json", source="pair.a", target="pair.b")
    project.run(strict=True, edges={"path": DBT}, vertices={"path": BOM}, dask={"scheduler": "processes"})
    assert project.answers() == [False]
    assert project.cli(verb="verify").returncode == 0


@pytest.mark.parametrize(
    ("changes", "keys", "says"),
    [
        ({}, {"table": "nodes"}, "has no table 'nodes'"),
        ({}, {"format": "dbt"}, "this is other JSON"),
        ({"dependencies": [{"ref": "a", "dependsOn": "app"}]}, {}, "not of the usual form"),
        ({"dependencies": [{"ref": None}]}, {}, "not of the usual form"),
    ],
)
def test_refusals(project, changes, keys, says):
    assert says in refusal(project, project.write("bom", json.dumps(NESTED | changes)), **keys)
