import csv
import io
import json
import math

import pytest
import typer

from castplan.commands import tables
from castplan.commands.tables import Format, check_plot_path, plot_to, print_rows

ROWS = [{"id": "007", "cost": 1234567.891}, {"id": "=1+1\n[b]", "cost": -0.5}, {"cost": math.inf}]


def printed(capsys, output):
    print_rows(["id", "cost"], ROWS, output)
    return capsys.readouterr().out


def test_the_table_aligns_rounds_and_escapes(capsys):
    assert printed(capsys, Format.TABLE).splitlines() == [
        "id              cost",
        "007        1,234,568",
        "=1+1\\n[b]       -0.5",
        "                 inf",
    ]


def test_csv_keeps_numbers_whole_and_makes_no_formula(capsys):
    rows = list(csv.reader(io.StringIO(printed(capsys, Format.CSV))))
    assert rows[:3] == [["id", "cost"], ["007", "1234567.891"], ["'=1+1\n[b]", "-0.5"]]


def test_json_is_exact_and_strict(capsys):
    assert json.loads(printed(capsys, Format.JSON)) == [*ROWS[:2], {"id": None, "cost": None}]


def test_text_in_a_plot_is_not_read_as_tex(tmp_path):
    with plot_to(tmp_path / "plot.png") as figure:
        figure.suptitle(r"$\undefined$")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_log_axis_is_labelled_in_plain_numbers(tmp_path):
    with plot_to(tmp_path / "plot.png") as figure:
        figure.subplots().semilogy([1, 100])
    assert "100" in [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_a_plot_that_cannot_be_saved_is_refused_beforehand(tmp_path, monkeypatch):
    with pytest.raises(typer.BadParameter, match="must end in"):
        check_plot_path(tmp_path / "plot.txt")
    with pytest.raises(typer.BadParameter, match="no folder"):
        check_plot_path(tmp_path / "absent" / "plot.png")
    monkeypatch.setattr(tables, "find_spec", lambda name: None)
    with pytest.raises(typer.BadParameter, match="need matplotlib"):
        check_plot_path(tmp_path / "plot.png")
