import numpy as np
import pytest
import typer

from benchmarks.papers import backbones
from benchmarks.papers.__main__ import experiments, main
from benchmarks.papers.experiment import Run


@pytest.mark.slow
@pytest.mark.parametrize("name", experiments())
def test_each_experiment_prints_whole_tables(name, tmp_path, capsys):
    main([name], quick=True, plots=tmp_path)
    tables = capsys.readouterr().out.split("### ")[1:]
    assert tables
    for table in tables:
        header, _, *rows = table.strip().splitlines()[2:]
        assert rows
        assert {row.count("|") for row in rows} == {header.count("|")}
        assert "nan" not in table.split()


def test_an_unknown_experiment_is_refused_with_the_choices():
    with pytest.raises(typer.BadParameter, match="oliveira-7-1"):
        main(["table-9"])


def test_both_forms_of_algorithm_19_come_within_five_percent_of_table_7_1(tmp_path, monkeypatch):
    monkeypatch.setattr(backbones, "SECONDS", 0.002)
    series, run = backbones.TABLE_7_1[3], Run(1, False, tmp_path)
    means = [backbones.measure(100, series.side, radius, 8, run) for radius in series.radii]
    central, distributed, default, *_ = np.sum(means, axis=0)
    assert central == pytest.approx(sum(series.central), rel=0.05)
    assert distributed == pytest.approx(sum(series.distributed), rel=0.05)
    assert default < central
