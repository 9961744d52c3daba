"""The benchmarks run and measure the right things. Their timings are not judged here."""

import pytest

from benchmarks import drift, quality
from benchmarks.workloads import RECOMPUTE, Size, feed

SQUARE_WITH_HUB = """SECTION Graph
Nodes 4
Edges 5
E 1 2 5
E 1 3 5
E 1 4 3
E 2 4 3
E 3 4 3
END
SECTION Terminals
Terminals 3
T 1
T 2
T 3
END
EOF
"""


@pytest.mark.slow
def test_public_files_are_held_against_their_best_known_values(tmp_path):
    (tmp_path / "hub.gr").write_text(SQUARE_WITH_HUB)
    (tmp_path / "path.txt").write_text("5 4\n1 2\n2 3\n3 4\n4 5\n")
    (tmp_path / "index.csv").write_text("file,best\nhub.gr,9\npath.txt,2\n")
    (table,) = quality.public(tmp_path, quick=True)
    assert [row[:4] for row in table.rows] == [
        ("trees", 1, "0.000%", 1),
        ("backbone", 1, "50.000%", 0),
    ]


def test_drift_is_reported_for_every_layer():
    (table,) = drift.measure(1, quick=True)
    assert [row[1] for row in table.rows] == ["channels", "trees", "backbone"]
    assert all(0.5 < float(row[2]) < 1.2 for row in table.rows)


def test_the_feed_repeats_with_its_seed_and_never_reuses_an_id():
    size = Size(20, 48, 30, 4)
    events = list(feed(1, size, churn=2000))
    assert events == list(feed(1, size, churn=2000)) != list(feed(2, size, churn=2000))
    assert len(events) - events.index(RECOMPUTE) - 1 == 2000
    users = [event["user"] for event in events if event["type"] == "user_added"]
    assert len(users) == len(set(users)) > 100
