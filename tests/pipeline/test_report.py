import re
from html.parser import HTMLParser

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
