"""Files of the kinds in misreadings.yaml so large that the first rows are only a sample, and clean ones."""

import random
import string

import pandas as pd
import pytest

from tests.advice import offers, outcome

ROWS = 3000


def drawn(seed, values):
    return random.Random(seed).choices(values, k=ROWS)


def accounts(seed, count=500, spell="AC{:06}".format):
    return list(map(spell, drawn(seed, range(count))))


def as_file(project, columns, suffix, name="e"):
    return project.write(f"{name}.{suffix}", pd.DataFrame(columns).to_csv(index=False) if suffix == "csv" else columns)


CURRENCIES = ["EUR", "USD", "GBP", "CHF"]
DECOYS = {"from_currency": drawn(3, CURRENCIES), "to_currency": drawn(4, CURRENCIES)}
ENDS = {"from_account": accounts(1), "to_account": accounts(2)}
RIVALS = {
    "that share ids": {"x": accounts(1), "y": accounts(2)},
    "whose first rows share none": {"x": accounts(1, 10**6), "y": accounts(2, 10**6)},
    "of numbers from one range": {"x": accounts(1, 10**9, int), "y": accounts(2, 10**9, int)},
    "that only their names join": {"payer": accounts(1), "payee": accounts(2, spell="shop {}".format)},
}
BESIDE_THE_ENDS = {
    "currencies": {"paid_in": drawn(3, CURRENCIES), "received_in": drawn(4, CURRENCIES)},
    "amounts": {"amount_paid": accounts(3, 900, int), "amount_received": accounts(4, 900, int)},
    "keys of other things": {"payment": list(range(ROWS)), "batch": accounts(3, 10**9, int)},
    "times": {"created": accounts(3, 28, "2024-02-1{0}".format), "booked": drawn(4, ["2024-03-01", "2024-03-02"])},
    "clerks": {"entered_by": accounts(3, 20, "u{}".format), "approved_by": accounts(4, 20, "u{}".format)},
    "memos": {"memo": drawn(3, ["Transfer from savings to card"]), "note": drawn(4, ["source of the target", "x"])},
}


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("name", RIVALS)
def test_a_pair_that_looks_as_much_like_ids_is_offered(project, name, suffix):
    edges = {"path": as_file(project, RIVALS[name] | DECOYS, suffix)}
    offer = offers(project.refusal(edges=edges, strict=True, until="ingest"))[0]
    project.run(edges=edges | offer, strict=True, until="ingest")
    assert set(project.edge_list()) == set(zip(*RIVALS[name].values(), strict=True))


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("name", BESIDE_THE_ENDS)
def test_other_pairs_raise_no_doubt(project, name, suffix):
    run = project.run(edges={"path": as_file(project, BESIDE_THE_ENDS[name] | ENDS, suffix)}, until="ingest")
    assert (run.record["warnings"], set(project.edge_list())) == ([], set(zip(*ENDS.values(), strict=True)))


def test_the_columns_of_queries_and_frames_are_held_against_the_others_too(project, caplog):
    asked = RIVALS["that share ids"] | DECOYS
    project.edges(ENDS).query("q", path=as_file(project, asked, "csv", "q"))
    assert {"source": "x", "target": "y"} in offers(project.refusal(strict=True), "queries.q")
    run = project.run(strict=False, queries={})
    run.reaches_many(asked)
    assert "'x' and 'y' look as much like ids" in caplog.text


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        ([accounts(1, spell=int)[:500], accounts(2, spell=int)[:500]], "transpose"),
        ([accounts(1, 9)[:50], accounts(2, 9)[:50], drawn(3, [0.5, 2])[:50]], "transpose"),
        ([drawn(seed, [0, 0, 0, 1])[:40] for seed in range(40)], "matrix"),
        ([drawn(seed, range(1, 99))[:12] for seed in range(12)], "matrix"),
    ],
)
def test_what_is_no_list_of_edges_is_doubted(project, rows, says):
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    assert says in project.edges(text, "e.txt", header=False).refusal(strict=True, until="ingest")


@pytest.mark.parametrize("last", ["Total,all", "END,REPORT", "3000 rows,selected"])
def test_an_odd_last_row_is_found_far_beyond_the_first_lines(project, last):
    project.edges(pd.DataFrame(ENDS).to_csv(index=False) + last, "e.csv")
    (said,), _ = outcome(project, until="ingest")
    assert "row 3,001" in said
    project.run(edges=project.config["edges"] | offers(said)[0], strict=True, until="ingest")
    assert set(project.edge_list()) == set(zip(*ENDS.values(), strict=True))


def test_twins_are_found_among_many_ids_but_not_among_keys_in_base_62(project):
    choose = random.Random(0)
    keys = ["".join(choose.choices(string.ascii_letters + string.digits, k=3)) for _ in range(ROWS)]
    assert len({key.lower() for key in keys}) < len(set(keys))
    assert project.edges({"src": keys, "dst": keys[::-1]}).run(until="ingest").record["warnings"] == []
    (said,) = project.edges({"src": keys, "dst": [*keys[1:], f"{keys[0]} "]}).run(until="ingest").record["warnings"]
    assert "lower" not in said

    tables = [f"Sales.OrderItems{number}" for number in range(70_000)]
    project.edges({"src": tables, "dst": [*tables[1:], tables[7].lower()]})
    (said,) = project.run(until="ingest").record["warnings"]
    assert "'Sales.OrderItems7' and 'sales.orderitems7'" in said


@pytest.mark.parametrize(
    ("amounts", "decimal", "weights"),
    [
        (["$1,250.75", "($12.50)", "-$3", "$ -", "$-4"], ".", [1250.75, -12.5, -3, 0, -4]),
        (["1.250,75 €", "1\xa0250,5 €", "12,50-", "\u22123"], ",", [1250.75, 1250.5, -12.5, -3]),
        (["CHF 1'250.75", "2.5 CHF"], None, [1250.75, 2.5]),
    ],
)
def test_amounts_are_read_as_an_accountant_means_them(project, amounts, decimal, weights):
    columns = {"src": range(len(amounts)), "dst": 99, "w": amounts}
    edges = {"path": as_file(project, columns, "csv"), "weight": "w", **({"decimal": decimal} if decimal else {})}
    project.run(edges=edges, strict=True, until="ingest")
    assert project.columns("edges")["weight"] == weights


@pytest.mark.parametrize("amount", ["1$2", "$", "(5", "12 34", "5%", "-(5)", "$5$", "-5-"])
def test_what_is_no_amount_is_refused_as_it_is_written(project, amount):
    assert (
        f"{amount!r} is not a finite number"
        in project.edges(f"src,dst,w\na,b,{amount}\n", "e.csv", weight="w").refusal()
    )


@pytest.mark.parametrize(
    ("table", "select", "kept"),
    [
        ("name\nNew York\nSan Jose\n", "name", ["New York", "San Jose"]),
        ("id\nNew York\n", "id", ["New York"]),
        ("id\nNew York\n", "*", ["New York"]),
        ("name\nNew York\n", "*", None),
        ("New York\nSan Jose\n", "*", None),
        ("city,state\nNew York,NY\ncity,none\n", "city", None),
        ("city,state\nNew York,NY\n", "city", ["New York"]),
        ("New York,NY\nSan Jose,src\nNY,x\n", "source", ["New York", "San Jose"]),
    ],
)
def test_a_lookup_table_of_words_is_read_rightly_or_its_header_is_asked_about(project, table, select, kept):
    sql = f"SELECT * FROM input WHERE src IN (SELECT {select} FROM cities)"
    project.edges("src,dst\nNew York,a\nSan Jose,a\nname,a\nid,a\n", "e.csv", sql=sql)
    project.config |= {"tables": {"cities": {"path": project.write("cities.csv", table)}}, "strict": True}
    if kept is None:
        assert "tables.cities.header" in project.refusal(until="ingest")
    else:
        project.run(until="ingest")
        assert [source for source, _ in project.edge_list()] == kept
