"""Text in SQL is read as its writer meant it, or the run says that it cannot tell."""

import json

import pytest

EUROPEAN = "src;dst;amount\na;x;950\nb;x;2.500\nc;x;9,5\n"
SECTIONS = "id,owner\n1.1,design\n1.2,build\n1.10,audit\n2.1,ship\n"
BY_OWNER = "SELECT a.owner src, b.owner dst FROM input JOIN t a ON {} JOIN t b ON b.id = payee"
DATES = "src,dst,d,e\na,x,02/01/2024,01/02/2024\nb,x,15/03/2024,20/01/2024\nc,x,31/12/2023,01/01/2024\n"
BY_DAY = {"time": "d", "time_format": "%d/%m/%Y"}


def configured(project, text, table=None, table_keys=None, **keys):
    project.edges(text, "e.json" if text.startswith("{") else "e.csv", **keys)
    project.config["strict"] = True
    if table:
        project.config["tables"] = {"t": {"path": project.write("t.csv", table), **(table_keys or {})}}
    return project


def edges_of(*arguments, **keys):
    project = configured(*arguments, **keys)
    project.run(until="ingest")
    return project.edge_list()


def sources_of(*arguments, **keys):
    return "".join(edge[0] for edge in edges_of(*arguments, **keys))


def test_keys_that_look_like_fractions_are_joined_by_their_spelling(project):
    edges = edges_of(project, "payer,payee\n1.1,1.2\n1.10,2.1\n", SECTIONS, sql=BY_OWNER.format("a.id = payer"))
    assert edges == [("audit", "ship"), ("design", "build")]


def test_ids_may_be_put_in_any_order(project):
    assert edges_of(project, "src,dst\n10,9\n9,10\nA7,9\n", where="src < dst", ids="text") == [("10", "9")]


@pytest.mark.parametrize("keys", [{"where": "src <> dst"}, {"sql": "FROM input WHERE src <> dst"}])
def test_ids_that_look_like_fractions_differ_by_their_spelling(project, keys):
    assert edges_of(project, "src,dst\n1.1,1.10\n1.2,1.3\n1.4,1.4\n", ids="text", **keys)[0] == ("1.1", "1.10")


@pytest.mark.parametrize(
    ("rows", "condition", "keys", "sources"),
    [
        ('900.00,"1,000.00"/"2,000.00",500.00', "m > n", {"decimal": "."}, "b"),
        ("$9.00,$10.00/$100.00,$20.00", "m > n", {}, "b"),
        ("9,0/100,0", "m > '50'", {}, "b"),
        ("25.50,0/100,0", "m between '10' and '200'", {}, "ab"),
        ("9.0,9/9.5,9", "m = n", {}, "a"),
        ("89014103211118510720,0/89014103211118510721,0", "m = 89014103211118510721", {}, "b"),
        ('2.500,0/"9,5",0', "m::double > 100", {"decimal": ","}, "a"),
        ('"2,500.5",0/9.5,0', "try_cast(m as double) > 100", {"decimal": "."}, "a"),
        ("9,10/100,20/5,unlimited", "m::double > try_cast(n as double)", {}, "b"),
        ("9,10/100,20/5,unlimited", "m::varchar > n::varchar", {}, "a"),
        ("00900,00100/00050,00100", "m > n", {}, "a"),
    ],
)
@pytest.mark.parametrize("form", ["where", "sql", "both"])
def test_text_that_holds_numbers(project, rows, condition, keys, sources, form):
    text = "src,dst,m,n\n" + "".join(f"{name},x,{row}\n" for name, row in zip("abc", rows.split("/"), strict=False))
    sql = {"where": {}, "sql": {"sql": f"FROM input WHERE {condition}"}, "both": {"sql": "FROM input"}}[form]
    assert sources_of(project, text, **keys, **sql, **({} if form == "sql" else {"where": condition})) == sources


@pytest.mark.parametrize(
    "sql",
    [
        "WITH u(s, d, a, b) AS (FROM input) SELECT s src, d dst FROM u WHERE a > b",
        "SELECT s src, d dst FROM (SELECT src, dst, m, n FROM input) u(s, d, a, b) WHERE a > b",
        "SELECT s src, d dst FROM input u(s, d, a, b) WHERE a > b",
        "FROM input WHERE m = (SELECT quantile_disc(m, 1) FROM input)",
        "FROM input WHERE m = (SELECT list_max(list(m)) FROM input)",
    ],
)
def test_numbers_are_followed_through_new_names_and_functions(project, sql):
    assert sources_of(project, "src,dst,m,n\na,x,9,10\nb,x,100,20\n", sql=sql) == "b"


def test_a_cast_goes_by_the_decimal_mark_where_the_text_is_tidied_first(project):
    condition = "try_cast(trim(nullif(amount, '')) as double) > 1000"
    assert sources_of(project, EUROPEAN, where=condition, decimal=",") == "b"


def test_each_table_keeps_its_own_decimal_mark(project):
    union = "SELECT src, dst, amount AS w FROM input UNION ALL SELECT a, b, c FROM t"
    edges = edges_of(project, EUROPEAN, "a,b,c\nd,x,2.125\n", sql=union, weight="w", decimal=",")
    assert [weight for *_, weight in edges] == [950, 2500, 9.5, 2.125]
    union = "FROM input UNION ALL FROM t"
    edges = edges_of(project, "src,dst,w\nd,x,2.125\n", EUROPEAN, {"decimal": ","}, sql=union, weight="w")
    assert [weight for *_, weight in edges] == [950, 2500, 9.5, 2.125]
    assert sources_of(project, "src,dst,w\nd,x,2.125\n", EUROPEAN, {"decimal": ","}, sql=union, where="w > 99") == "ab"


def test_a_decimal_mark_in_doubt_stays_so_in_a_table(project):
    configured(project, "src,dst,w\n", "src;dst;w\na;x;2.500\n", sql="FROM input UNION ALL FROM t", weight="w")
    assert "set tables.t.decimal: ','" in project.refusal()


def test_text_that_the_statement_handles_itself_stays_text(project):
    sql = "SELECT src, dst, replace(replace(amount, '.', ''), ',', '.')::double AS amount FROM input"
    assert [edge[2] for edge in edges_of(project, EUROPEAN, sql=sql, weight="amount")] == [950, 2500, 9.5]


@pytest.mark.parametrize(
    ("condition", "sources"),
    [
        ("d >= '01/02/2024'", "b"),
        ("d between '01/01/2024' and '31/01/2024'", "a"),
        ("d = '15/03/2024'", "b"),
        ("d > strptime(e, '%d/%m/%Y')", "b"),
    ],
)
def test_a_constant_may_be_written_as_the_file_writes_its_times(project, condition, sources):
    assert sources_of(project, DATES, where=condition, **BY_DAY) == sources


def test_times_inside_a_document_are_compared_with_their_offsets(project):
    times = {"a": "2024-03-31T23:30:00-05:00", "b": "2024-04-01T01:00:00+02:00"}
    text = json.dumps({"links": [{"src": name, "dst": "x", "t": time} for name, time in times.items()]})
    sql = "FROM (SELECT unnest(links, max_depth := 2) FROM input) WHERE t >= '2024-04-01'"
    assert sources_of(project, text, sql=sql) == "a"


@pytest.mark.parametrize(
    ("text", "keys", "doubt"),
    [
        (DATES, {"where": "d > e", **BY_DAY}, "goes by the alphabet in 'd' and 'e', where most values are times"),
        (DATES, {"sql": "FROM input ORDER BY e DESC LIMIT 1"}, "alphabet in 'e', where most values are times"),
        ("src,dst,t\na,x,9:05\nb,x,13:00\n", {"where": "t >= '12:00'"}, "most values are times"),
        ("src,dst,m,n\na,x,9,10\nb,x,5,unlimited\n", {"where": "m > n"}, "most values are numbers"),
        ("src,dst,m,n\na,x,9,10\n", {"where": "trim(m) > trim(n)"}, "most values are numbers"),
        ("src,dst,v\na,x,1.1\nb,x,1.10\n", {"sql": "FROM input WHERE v = '1.10' ORDER BY v"}, "'1.1' are equal"),
        ("src,dst,m,n\na,x,007,7\n", {"where": "m = n"}, "as text, in which '007' and '7' differ"),
        ("src;dst;m\na;x;2.500\n", {"where": "m::double > 9"}, "give its input the key decimal"),
    ],
)
def test_what_cannot_be_told_is_a_doubt(project, text, keys, doubt):
    assert doubt in configured(project, text, **keys).refusal()


def test_a_join_that_loses_rows_to_their_spelling_is_a_doubt_until_a_cast_settles_it(project):
    rows = "payer,payee\n007,8\n10,8\n", "id,owner\n7,ann\n8,bob\n10,cy\n"
    assert "'007' and '7' differ" in configured(project, *rows, sql=BY_OWNER.format("a.id = payer")).refusal()
    assert sources_of(project, *rows, sql=BY_OWNER.format("a.id::varchar = payer")) == "cy"
    assert sources_of(project, *rows, sql=BY_OWNER.format("cast(a.id as decimal(38, 9)) = payer")) == "anncy"
