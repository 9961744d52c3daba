import re

import pytest

from castplan.commands.app import COMMANDS
from tests.commands.in_process import output

NAMES = [name for names in COMMANDS.values() for name in names]


@pytest.mark.parametrize("command", [[], *([name] for name in NAMES)], ids=" ".join)
def test_help_shows_no_python_types(command):
    text = output(*command, "--help")
    assert "--help" in text
    assert not re.findall(r"<(?:bool|str|int|float|list|path|file|\S*\|)\S*|\[\S*x[<>]=", text)


def test_help_lists_the_choices_once_however_often_it_is_shown():
    output("compare", "--help")
    words = " ".join(output("compare", "--help").replace("│", " ").split())
    assert words.count("One of table, csv, json.") == 1
