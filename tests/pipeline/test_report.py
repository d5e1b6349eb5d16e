import re
from html.parser import HTMLParser

from tests.project import SMALL

HOSTILE = "<script src=x>&amp;{{7*7}}"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.pieces = set(), set(), []
        self.feed(html)
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}
        self.pieces.append(" " * (tag in ("td", "th", "span", "div", "p")))

    def handle_data(self, data):
        self.pieces.append(data)


def test_the_report_shows_the_graph_the_queries_and_the_stages(project):
    project.small().run()
    project.query("new", {"source": ["b", "zz"], "target": ["c", "a"]}).run()
    text = Page((project.output / "report.html").read_text()).text
    for expected in (
        "5 vertices",
        "4 components",
        "2 to 3 1",
        "b → c → b",
        "2 pairs, 1 reachable (50.0%)",
        "Same component 1",
        "scc cached",
        "query:new ran",
    ):
        assert expected in text
    assert re.search(r"\d [MG]B", text)
    assert text.index("1 row with an unknown id, such as 'zz'") < text.index("Graph")


def test_ids_and_file_names_stay_text(project):
    project.edges({"src": [HOSTILE, "b"], "dst": ["b", HOSTILE]})
    run = project.query("<img>", {"src": [HOSTILE + "!"], "dst": ["b"]}, file="<iframe>.parquet").run()
    for html in ((project.output / "report.html").read_text(), run._repr_html_()):
        page = Page(html)
        assert not page.tags & {"script", "img", "iframe", "link"}
        assert not page.attributes & {"src", "href"}
        assert HOSTILE in page.text


def test_a_failed_run_has_its_error_on_top(project):
    message = project.edges({"src": [1, None], "dst": [1, 2]}).refusal()
    text = Page((project.output / "report.html").read_text()).text
    assert text.index(message) < text.index("ingest failed")


def test_the_report_leads_with_the_answers(project):
    odd = "<img src=x>"
    project.edges({"src": [odd, "b", "b"], "dst": ["b", "c", "d"], "t": [1, 2, 7]}, time="t")
    project.query("when", {"src": [odd], "dst": ["d"]}, witness=True, end=9).query("far", kind="traverse", timed=False)
    project.query("most", kind="count").query("part", kind="subgraph", sources=[odd], targets=["c"], timed=False).run()
    html = (project.output / "report.html").read_text()
    text = Page(html).text
    for expected in (
        "timed true end 9 witness true",
        f"{odd} d True ok 7 {odd} → b → d 1 → 7",
        "Rows by hops 0 4 1 3 2 2",
        f"Largest counts {odd} 4 b 3",
        f"sources {odd} targets c",
        "3 vertices, 2 edges",
    ):
        assert 0 < text.find(expected) < text.index("Input"), expected
    assert "<img" not in html


def report_of(project):
    return Page((project.output / "report.html").read_text()).text


def test_sources_that_were_asked_about_do_not_pass_for_those_that_found_something(project):
    sets = {"sources": ["a", "d", "e", "x", "y"], "targets": ["b", "c", "z"]}
    project.edges(SMALL).query("each", kind="closure", **sets).query("any", kind="traverse", nearest=True, **sets)
    project.query("between", kind="subgraph", **sets).query("back", kind="closure", sources=["a", "d"], min_hops=1)
    summary, text = project.cli().stdout, report_of(project)
    for expected in (
        "1 of 3 sources reaches a target, in 2 rows",
        "2 of 2 targets reached from 3 sources",
        "3 edges, from 1 of 3 sources to 2 of 2 targets",
        "3 rows for 1 of 2 sources",
    ):
        assert expected in text and expected in summary
    assert text.count("2 sources and 1 target not in the graph") == 3
    assert (len(project.record["warnings"]), text.count("Warning.")) == (6, 2)
    assert "such as 'z': it gives no row (each, any, between)" in text


def test_the_report_leads_with_the_changes_by_their_names(project):
    def run(edges):
        ids = sorted({*edges["src"], *edges["dst"]})
        project.config["vertices"] = {"path": project.write("v.parquet", {"id": ids, "name": [f"n{i}" for i in ids]})}
        project.config["vertices"]["label"] = "name"
        project.edges(edges).run()
        return report_of(project).partition("Answers")[0]

    project.query("tree", kind="traverse", sources=[1], witness=True, changes=True)
    project.query("asked", {"note": ["x"], "src": [1], "dst": [10]}, changes=True)
    assert "Changes" not in run({"src": [1, 2, 1], "dst": [2, 3, 4]})
    top = run({"src": [1] * 9, "dst": [3, *range(10, 18)]})
    for expected in (
        "8 added, 2 removed, 1 changed",
        "added n1 n10 1 n1 → n10",
        "changed n1 n3 1",
        "removed n1 4 1 1 → 4 and 3 more",
        "added x n1 n10",
    ):
        assert expected in top


def test_opaque_ids_get_a_hint_at_labels(project):
    hashes = [f"{n:040x}" for n in (1, 2)]
    project.edges({"src": hashes, "dst": hashes[::-1]}).query("c", kind="count").run()
    assert "vertices.label" in report_of(project)
    project.edges(SMALL).run()
    assert "vertices.label" not in report_of(project)


def test_an_unknown_id_counts_once_and_old_changes_do_not_pass_for_new(project):
    flaws = {"path": project.write("flaws.parquet", {"id": ["z", "z", "d"]})}
    project.edges(SMALL).query("c", kind="closure", targets=flaws, changes=True)
    project.query("both", {"src": ["x"], "dst": ["y"]}, kind="common")
    assert ["an earlier run" in project.cli().stdout for _ in range(2)] == [False, True]
    assert "1 target not in the graph" in report_of(project) and "1 row with an unknown id. " in report_of(project)
