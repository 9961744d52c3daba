import gzip

import pytest

from tests.commands.in_process import castplan
from tests.formats.importers.imported import Imported, imported, refusal

PLAIN = "user,flow,rate\n007,café,1.5\n007,news,1200\nbob,news,1200\n"
WANTS = {"007": {"café", "news"}, "bob": {"news"}}
FLOWS = {"café": {"rate": 1.5}, "news": {"rate": 1200}}
CYRILLIC = b"user,flow\n" + "Юлия,дождь".encode("cp1251")

SAVED_AS = {
    "plain": PLAIN,
    "utf-8 with a mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "windows-1252": PLAIN.encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "decimal commas": PLAIN.replace(",", ";").replace("1.5", "1,5").replace("1200", "1.200"),
    "quoted decimal commas": PLAIN.replace("1.5", '"1,5"').replace("1200", "1\u00a0200"),
    "thousands": PLAIN.replace("1200", '"1,200.00"'),
    "separator line": "sep=|\n" + PLAIN.replace(",", "|"),
    "titles": "Subscriptions,,\nUsers\nExported,Monday,\n,,\n" + PLAIN,
    "headings as people write them": PLAIN.replace(
        "user,flow,rate", " SUBSCRIBER ID ,Topic name,Rate (Mbit/s)"
    ),
    "empty rows and margins": "".join(f",,,,\n\n,{line},\n" for line in PLAIN.splitlines()),
    "protected cells": PLAIN.replace("007", '="007"'),
    "joined files": PLAIN + "\ufeffuser,flow,rate\nbob,news,1200\n",
    "total": PLAIN + "Total,,2401.5\n",
    "full-width brackets": PLAIN.replace("rate", "rate\uff08Mbps\uff09"),
    "full-width digits": PLAIN.replace("1.5", "\uff11\uff0e\uff15"),
    "code fence": f"```csv\n{PLAIN}```\n",
    "row numbers": "#," + PLAIN.replace("\n", "\n1,", 3),
    "aligned": PLAIN.replace(",", "   "),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_list_reads_the_same_however_it_was_saved(content):
    result = imported(content)
    assert (result.wants, result.flows) == (WANTS, FLOWS)


@pytest.mark.parametrize(
    "content",
    [
        "user,café,news\n007,x,X\nbob,,x\n",
        "Who gets what\n\n;café;news\n007;1;1\nbob;0;1\n",
        "flow\\user,007,bob\ncafé,TRUE,FALSE\nnews,TRUE,TRUE\n",
        "Desk\tcafé\tnews\n007\tyes\tyes\nbob\tno\tyes\n",
        'user,flows\n007,"café, news"\nbob,news\n',
        "café,news,User\nx,x,007\n,x,bob\n",
        "user,café,news,Remarks\n007,x,x,new hire\nbob,,x,on leave\n",
        "flow,subscribers\ncafé,007\nnews,007;bob\n",
        "007,café\n007,news\nbob,news\n",
    ],
)
def test_other_layouts_give_the_same_interests(content):
    assert imported(content).wants == WANTS


def test_a_matrix_keeps_details_and_those_without_interests():
    result = imported("user,node,activity,1,2,video\nann,n1,50%,x,,\nbob,n2,,,,\n")
    assert result.users == {"ann": {"node": "n1", "activity": 0.5}, "bob": {"node": "n2"}}
    assert result.wants == {"ann": {"1"}, "bob": set()}
    assert list(result.flows) == ["1", "2", "video"]


def test_an_unnamed_corner_is_an_assumption_that_can_be_turned():
    matrix = ",p,q\nr,x,\ns,x,x\n"
    assert "assumed that the rows are users" in imported(matrix).notes
    assert imported(matrix, "--field", "flow=1").wants == {"p": {"r", "s"}, "q": {"s"}}


def test_a_column_of_flags_is_not_a_matrix():
    result = imported("flow,rate,urgent\nnews,2,1\nsport,3,0\n")
    assert (list(result.flows), result.users) == (["news", "sport"], {})
    assert "not used: 'urgent'" in result.notes


def test_ids_stay_as_typed():
    ids = ["007", "7", "1e3", "1.0", "TRUE", "#general", "a,b", 'q"q', "two\nlines", "NA"]
    rows = "".join('"{}",f\n'.format(text.replace('"', '""')) for text in ids)
    assert list(imported("user,flow\n" + rows).users) == ids


def test_ids_that_look_alike_are_pointed_out():
    result = imported("user,flow\nann,caf\u00e9\nAnn,cafe\u0301\n")
    assert (len(result.users), len(result.flows), result.notes.count("kept apart")) == (2, 2, 2)


def test_limits_and_an_existing_assignment_are_carried(tmp_path):
    files = {
        "flows": "flow,rate,group,address\na,1,red,239.192.0.9\nb,2,,239.192.0.7\nc,3,,\n",
        "users": "user,max groups\nann,20\n",
        "groups": "group,address\nspare,239.192.0.8\n",
        "nodes": "node,relay,x,y\ngate,Always,-1.5,2\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    result = Imported(castplan("import", *(tmp_path / name for name in files)))
    assert [f.get("group") for f in result.flows.values()] == ["red", "239.192.0.7", None]
    assert result.users == {"ann": {"max_groups_per_user": 20}}
    assert result.nodes == {"gate": {"relay": "always", "x": -1.5, "y": 2}}
    assert {e["group"]: e["address"] for e in result.events if "address" in e} == {
        "red": "239.192.0.9",
        "239.192.0.7": "239.192.0.7",
        "spare": "239.192.0.8",
    }


def test_flags_settle_what_is_ambiguous():
    assert imported("flow;rate\na;1,234\n", "--decimal", "comma").flows["a"]["rate"] == 1.234
    assert imported("flow;rate\na;1,234\n", "--decimal", "point").flows["a"]["rate"] == 1234
    assert imported(CYRILLIC, "--encoding", "cp1251").wants == {"Юлия": {"дождь"}}
    flags = ("--field", "user=desk", "--field", "flow=Line")
    assert imported("Line,Desk\nnews,ann\n", *flags).wants == {"ann": {"news"}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("user,flow\n", "no rows below the header"),
        ("flow;rate\na;1,234\n", "line 2: rate '1,234' may have a decimal mark"),
        ("flow;rate\na;1.234\n", "--decimal"),
        ("flow;rate\na;1,5\nb;2.5\n", "different decimal marks"),
        ("flow,rate\na,1,5\n", "line 2: 3 cells under 2 headings"),
        ("flow,rate\na,fast\n", "line 2: rate 'fast' is not a number (--field rate=none"),
        ("flow,rate\na,-1\n", "is negative"),
        ("flow,rate\na,1e999\n", "not a finite number"),
        ("flow,rate\na,1\n\na,2\n", "line 4: flow 'a' has rate 2 here and 1 before"),
        ("user,flow\nann,a\n,b\n", "line 3: 'user' is empty"),
        ("flow,source,destination\nnews,p,q\n", "links or flows"),
        ("user,activity\nann,50\n", "at most 1"),
        ("user id,user name,flow\n1,ann,a\n", "could each be the user"),
        ("user,Leitung\nann,a\nbob,b\n", "--field flow=NAME"),
        ("user,a,b\nann,x,x\nbob,x,2\n", "line 3: '2' under 'b' is neither"),
        (",a,b\na,0,1\nb,1,0\n", "adjacency matrix"),
        ('user,flow\nann,"a\nbob,b\n', "line 2: a quotation mark"),
        (f"user,flow\n{'u' * 257},a\n", "longer than 256"),
        ("flow,address\na,10.0.0.1\n", "multicast"),
        (CYRILLIC, "line 2: not UTF-8"),
        ("user,flow\né,a\n".encode() + b"\xe9,b\n", "line 3: not UTF-8"),
        (b"PK\x03\x04....", "damaged workbook"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "damaged gzip"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_the_cause(content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--field", "rate=speed"], "no file has an attribute or column 'speed'"),
        (["--field", "usre=x"], "did you mean 'user'"),
        (["--set", "max_group=3"], "did you mean 'max_groups'"),
        (["--set", "overlap=perhaps"], "true or false"),
        (["--set", "overlap"], "NAME=VALUE"),
        (["--network", "a/b"], "network: must be"),
        (["--encoding", "klingon"], "unknown encoding"),
        (["no-such-file"], "no-such-file: No such file"),
    ],
)
def test_wrong_flags_are_refused(flags, cause):
    assert cause in refusal(PLAIN, *flags)
