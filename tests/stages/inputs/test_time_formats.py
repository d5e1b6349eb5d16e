"""`edges.time_format` reads the same under every version of Python, and drops nothing that it has matched."""

from datetime import UTC, date, datetime

import pyarrow as pa
import pytest

from reachline import BadInput
from reachline.stages.shared.inputs.times import read_times

AFTERNOON = datetime(2024, 3, 5, 14, 7, 9)


@pytest.mark.parametrize(
    ("form", "text", "time"),
    [
        ("%F %T", "2024-03-05 14:07:09", AFTERNOON),
        ("%d.%m.%Y %R", "05.03.2024 14:07", AFTERNOON.replace(second=0)),
        ("%D %r", "03/05/24 02:07:09 PM", AFTERNOON),
        ("%x %X", "03/05/24 14:07:09", AFTERNOON),
        ("%c", "Tue Mar  5 14:07:09 2024", AFTERNOON),
        ("%e %h %Y%t%l%P", " 5 Mar 2024\t 2pm", datetime(2024, 3, 5, 14)),
        ("%-d/%-m/%Y %k", "5/3/2024  9", datetime(2024, 3, 5, 9)),
        ("%F %OH", "2024-03-05 14", datetime(2024, 3, 5, 14)),
        ("%F %H:%M %p", "2024-03-05 14:07 PM", AFTERNOON.replace(second=0)),
        ("%b %d %T", "Mar 5 14:07:09", AFTERNOON.replace(year=1900)),
        ("%FT%T%:z", "2024-03-05T16:07:09+02:00", AFTERNOON.replace(tzinfo=UTC)),
        ("%c %z", "Tue Mar 5 09:07:09 2024 -0500", AFTERNOON.replace(tzinfo=UTC)),
        ("%F", "2024-03-05", date(2024, 3, 5)),
        ("%F %%z %%H %%Z", "2024-03-05 %z %H %Z", date(2024, 3, 5)),
        ("%G-W%V-%u", "2024-W10-2", date(2024, 3, 5)),
    ],
)
def test_codes(form, text, time):
    assert read_times(pa.array([text]), str, form).to_pylist() == [time]


def test_an_offset_may_carry_a_time_past_the_year_9999():
    times = read_times(pa.array(["31/12/9999 23:00 +0000", "31/12/9999 23:00 -0500"]), str, "%d/%m/%Y %R %z")
    assert times[1].value - times[0].value == 5 * 3600 * 10**6


def test_an_afternoon_is_not_taken_for_the_morning():
    with pytest.raises(BadInput, match=r"02:07 PM.*%I"):
        read_times(pa.array(["2024-03-05 02:07 PM"]), str, "%F %R %p")


@pytest.mark.parametrize(
    ("form", "named"),
    [
        ("%F %T %Z", "%Z"),
        ("%F %T %-Z", "%-Z"),
        ("%F %T %EZ", "%EZ"),
        ("%F %T%::z", "%::z"),
        ("%s", "%s"),
        ("%+", "%+"),
        ("%C%y", "%C"),
        ("%F %T.%3N", "%3"),
        ("%F %", "has % in"),
        ("%F %I:%M", "%p"),
        ("%Y-%W", "%W"),
    ],
)
def test_codes_that_would_be_lost_are_refused_by_name(project, form, named):
    message = project.edges("src,dst,t\na,b,1\n", "e.csv", time="t", time_format=form).refusal()
    assert named in message
    assert "in time_format" in message


def test_the_clock_orders_the_edges_of_one_day(project):
    rows = "src,dst,t\na,b,05/03/2024 09:00:00\nb,c,05/03/2024 10:00:00\nc,d,05/03/2024 08:00:00\n"
    project.edges(rows, "e.csv", time="t", time_format="%d/%m/%Y %T").query("q", {"src": ["a"] * 2, "dst": ["c", "d"]})
    assert project.run(strict=True)["q"]["arrival"].to_pylist() == [datetime(2024, 3, 5, 10), None]
