"""`reproduce`."""

import re
from pathlib import Path

from cli_support import csv_rows, prose, scratch  # noqa: F401


def test_reproduce_prints_the_tables_that_it_writes():
    text = prose("reproduce --starts 1 --points 2 --out made")
    for row in csv_rows("made/costs.csv"):
        assert re.search(rf"{row['scenario']} (\S+ ){{4}}{float(row['ours']):#.5g} ", text)
    assert Path("made/allocations.png").exists()
