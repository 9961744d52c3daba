from benchmarks import stalls


def test_every_change_and_limit_is_measured():
    changes, limits = stalls.measure(1, quick=True)
    assert {"`max_delay` 900", "Adoption of the trees", "Restore"} <= {
        row[0] for row in changes.rows
    }
    assert limits.rows[0] == ("None", 1.0, 0, 0)
    assert any(overloaded for *_, overloaded in limits.rows)
