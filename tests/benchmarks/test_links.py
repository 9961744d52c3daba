import pytest

from benchmarks import links
from benchmarks.papers.experiment import Run


@pytest.mark.slow
def test_every_table_has_its_rows_and_the_plot_is_drawn(tmp_path):
    tables = list(links.measure(Run(1, True, tmp_path)))
    assert [len(table.rows) for table in tables] == [3, 3, 7]
    assert all(len(row) == len(table.columns) for table in tables for row in table.rows)
    assert (tmp_path / "link-weight.png").stat().st_size
