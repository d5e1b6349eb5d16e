"""The hash table that several threads fill at once."""

import numpy as np
import pytest

from reachline.stages.shared.cpu.key_table import KeyTable
from reachline.stages.shared.cpu.threads import using_threads

KEYS = {
    "random": np.random.default_rng(0).integers(-(2**63), 2**63, size=150_000),
    "evenly spaced": np.arange(-75_000, 75_000) << 33,
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("threads", [1, 3, 16])
@pytest.mark.parametrize("name", KEYS)
def test_each_distinct_key_gets_one_number_as_the_table_grows(threads, name):
    keys = np.random.default_rng(1).choice(KEYS[name], 600_000)
    distinct, first_rows, places = np.unique(keys, return_index=True, return_inverse=True)
    with using_threads(threads):
        table, of_rows = KeyTable(len(keys)), KeyTable.of_rows(keys)
        (numbers, firsts), (later_numbers, later_firsts) = map(table.add, np.split(keys, [1000]))
    assert np.array_equal(np.sort(np.append(firsts, later_firsts + 1000)), np.sort(first_rows))
    own = table.find(distinct)
    assert np.array_equal(np.append(numbers, later_numbers), own[places])
    assert len(set(own.tolist())) == table.count == len(distinct)
    assert 0 <= own.min() <= own.max() < table.bound < 1.1 * table.count
    assert np.array_equal(of_rows.find(keys), first_rows[places])
    assert (table.find(absent := np.setdiff1d(KEYS[name], keys)) == -1).all() and len(absent)
