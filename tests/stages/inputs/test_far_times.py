"""Times outside 1677 to 2262, which nanoseconds cannot hold: as text with seven decimals, and as Spark's INT96."""

from datetime import date, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from reachline.stages.shared.inputs import pieces

FIRST, NEAR, LAST = datetime(1, 1, 1), datetime(2024, 1, 1, 10), datetime(9999, 12, 31, 23, 59, 59, 999_999)
FINE = pa.array([1_704_103_200 * 10**9 + 1, 1_704_103_200 * 10**9 + 2], pa.timestamp("ns"))
NOT_BOTH = "No timestamp holds both"


def as_csv(*times, first=0):
    return "src,dst,t\n" + "".join(f"{n},{n + 1},{time}\n" for n, time in enumerate(times, first))


def write_int96(project, name, first=0, rows_in_group=None, **columns):
    """A chain of edges from `first` on, as Spark writes it."""
    ids = range(first, first + len(next(iter(columns.values()))))
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False, "row_group_size": rows_in_group}
    return project.write(name, {"src": list(ids), "dst": [n + 1 for n in ids], **columns}, **options)


def event_times(project):
    return project.table("events")["time"]


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("9999-12-31 23:59:59.0000000", LAST.replace(microsecond=0)),
        ("9999-12-31 23:59:59.9999999", LAST),
        ("9999-12-31T23:59:59.999999999", LAST),
        ("2262-04-12 00:00:00.123456000", datetime(2262, 4, 12, 0, 0, 0, 123_456)),
        ("0001-01-01 00:00:00.0000000", FIRST),
        ("9999-12-31", datetime(9999, 12, 31)),
    ],
)
def test_a_far_time_with_seven_digits(project, text, time):
    project.edges(as_csv("2024-01-01 10:00:00.0000000", text), "e.csv", time="t").run(strict=True, until="ingest")
    assert project.edge_list() == [(0, 1), (1, 2)]
    assert event_times(project).to_pylist() == sorted([NEAR, time])


def test_nanoseconds_in_text_stay_or_are_refused(project):
    fine = ["2024-01-01 10:00:00.000000001", "2024-01-01 10:00:00.000000002"]
    project.edges(as_csv(*fine), "e.csv", time="t").run(until="ingest")
    assert event_times(project).combine_chunks() == FINE
    message = project.edges(as_csv("9999-12-31", *fine), "e.csv", time="t").refusal()
    assert f"row 2: '{fine[0]}' has nanoseconds, and '9999-12-31' is a far time" in message
    assert "no such time" in project.edges(as_csv(fine[0], "2024-02-30"), "e.csv", time="t").refusal()

    project.write("e/1.csv", as_csv(*fine))
    project.write("e/2.csv", as_csv("9999-12-31"))
    assert NOT_BOTH in project.refusal(edges={"path": "e", "time": "t"})


@pytest.mark.parametrize("far", ["9999-12-31", "9999-12-31 00:00:00.0000000", date(9999, 12, 31)])
def test_a_far_time_in_another_file_and_in_a_window(project, far):
    project.write("e/1.csv", as_csv("2024-01-01 10:00:00.0000000"))
    if isinstance(far, str):
        project.write("e/2.csv", as_csv(far, first=1))
    else:
        project.write("e/2.parquet", {"src": [1], "dst": [2], "t": [far]})
    project.query("all", kind="count", sources=[0], start="0001-01-01 00:00:00.0000000", end=f"{LAST}9")
    project.query("some", kind="count", sources=[0], end="9999-12-30 00:00:00.0000000")
    run = project.run(edges={"path": "e", "time": "t"}, strict=True)
    assert event_times(project).to_pylist() == [NEAR, datetime(9999, 12, 31)]
    assert [run[name]["count"].to_pylist() for name in ("all", "some")] == [[3], [2]]
    assert project.cli(verb="verify").returncode == 0


def test_one_far_time_among_many_blocks(project, monkeypatch):
    monkeypatch.setattr(pieces, "BATCH_ROWS", 5000)
    times = ["2024-01-01 10:00:00.0000000"] * 15_000
    times[7777] = "9999-12-31 23:59:59.9999999"
    project.write("e.parquet", {"src": range(15_000), "dst": range(1, 15_001), "t": times}, row_group_size=5000)
    project.run(edges={"path": "e.parquet", "time": "t"}, until="ingest")
    assert event_times(project).unique().to_pylist() == [NEAR, LAST]


def test_int96_as_the_time_and_in_where(project):
    write_int96(project, "e/1.parquet", t=[FIRST, NEAR])
    write_int96(project, "e/2.parquet", 2, t=[NEAR.replace(year=2025)])
    write_int96(project, "e/3.parquet", 3, t=[LAST])
    project.query("q", {"src": [0], "dst": [4]})
    assert project.run(edges={"path": "e", "time": "t"}, strict=True)["q"]["arrival"].to_pylist() == [LAST]
    assert project.cli(verb="verify").returncode == 0
    project.run(edges={"path": "e", "where": "T > '2024-06-01'"}, until="ingest")
    assert project.edge_list() == [(2, 3), (3, 4)]


def test_nested_int96_in_where(project):
    write_int96(project, "e.parquet", stay=[{"until": LAST}, {"until": NEAR}, None])
    project.run(edges={"path": "e.parquet", "where": "stay.until > TIMESTAMP '2024-06-01'"}, until="ingest")
    assert project.edge_list() == [(0, 1)]


def test_int96_columns_of_a_query_are_copied_as_they_are(project):
    def columns(time):
        stamps = pa.map_(pa.string(), pa.timestamp("us"))
        return {
            "plain": [time, None],
            "nested": [{"n": 1, "at": [None, time]}, None],
            "map": pa.array([[("a", time)], []], stamps),
            "fine": FINE,
            "kind": pa.array(["a", "b"]).dictionary_encode(),
        }

    write_int96(project, "asked/1.parquet", **columns(NEAR))
    write_int96(project, "asked/2.parquet", rows_in_group=1, **columns(LAST))
    found = project.edges({"src": [0, 1], "dst": [1, 2]}).query("q", path="asked").run()["q"]
    written = pa.concat_tables([pa.table(columns(NEAR)), pa.table(columns(LAST))])
    assert found.select(["plain", "nested", "map", "kind"]).to_pydict() == written.drop("fine").to_pydict()
    assert found["fine"] == written["fine"]


def test_int96_keeps_its_nanoseconds_or_is_refused(project):
    write_int96(project, "e/1.parquet", t=FINE, until=[LAST, LAST])
    project.run(edges={"path": "e", "time": "t", "where": "until > '2024-06-01'"}, until="ingest")
    assert event_times(project).combine_chunks() == FINE
    write_int96(project, "e/2.parquet", t=[LAST], until=[LAST])
    assert NOT_BOTH in project.refusal()


def write_with_nanoseconds(project, name, times):
    """Each time gets 999 more nanoseconds. No type of Arrow holds that, so the bytes of the file are changed."""
    table = pa.table({"src": range(len(times)), "dst": range(1, len(times) + 1), "t": times})
    path = project.folder / name
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, compression="none", use_dictionary=False)
    content = path.read_bytes()
    for time in times:
        of_day = ((time.hour * 60 + time.minute) * 60 + time.second) * 10**9 + time.microsecond * 1000
        content = content.replace(of_day.to_bytes(8, "little"), (of_day + 999).to_bytes(8, "little"))
    path.write_bytes(content)
    return name


def test_one_int96_column_with_nanoseconds_and_a_far_time(project):
    project.run(edges={"path": write_with_nanoseconds(project, "last.parquet", [LAST]), "time": "t"}, until="ingest")
    assert event_times(project).to_pylist() == [LAST]
    both = write_with_nanoseconds(project, "both.parquet", [NEAR, LAST])
    assert f"column 't' has nanoseconds, and a far time. {NOT_BOTH}" in project.refusal(
        edges={"path": both, "time": "t"}
    )
    project.run(edges={"path": both}, until="ingest")  # a column that is not used is not judged
    assert project.edge_list() == [(0, 1), (1, 2)]


@pytest.mark.slow
def test_int96_on_workers(project):
    edges = {"path": write_int96(project, "e.parquet", t=[NEAR, LAST]), "time": "t", "where": "t > '2024-06-01'"}
    project.run(edges=edges, dask={"scheduler": "processes", "workers": 1}, until="ingest")
    assert event_times(project).to_pylist() == [LAST]


def test_int96_in_a_statement(project):
    write_int96(project, "e/1.parquet", t=[NEAR])
    write_int96(project, "e/2.parquet", 1, t=[LAST])
    project.run(edges={"path": "e", "sql": "SELECT src, dst, t FROM input", "time": "t"}, until="ingest")
    assert event_times(project).to_pylist() == [NEAR, LAST]
    write_int96(project, "fine.parquet", t=FINE)
    project.run(edges={"path": "fine.parquet", "sql": "SELECT * FROM input", "time": "t"}, until="ingest")
    assert event_times(project).combine_chunks() == FINE
