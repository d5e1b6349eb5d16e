"""One word for one thing: a class that other modules may import is the only one of its name."""

import re
from collections import Counter

from tests.project import PACKAGE


def test_no_two_classes_share_a_name():
    files = [file for folder in ("pipeline", "stages") for file in (PACKAGE / folder).rglob("*.py")]
    names = Counter(name for file in files for name in re.findall(r"^class ([A-Z]\w*)", file.read_text(), re.MULTILINE))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
