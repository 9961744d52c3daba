"""The page as a whole: the verdict first, the evidence after it, and the method last."""

from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from castplan.analysis.report import Report
from castplan.formats.report_page import comparison, curves
from castplan.formats.report_page.elements import Content, identifier, tag
from castplan.formats.report_page.findings import Findings
from castplan.formats.report_page.numbers import amount, change, counted, percent

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_WORTH_A_HEADLINE = 0.005
"""A smaller saving is reported as none."""


def render(report: Report, source: str, date: str) -> str:
    """`source` names the file or the daemon that the figures are from."""
    found = Findings(report)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"Multicast plan for {report['network']}"),
        tag("link", rel="icon", href="data:,"),
        tag("style", files(__package__).joinpath("page.css").read_text("utf-8")),
    )
    origin: Content = [
        "Network ",
        identifier(report["network"]),
        " · ",
        identifier(source),
        f" · {date}",
    ]
    body = tag(
        "main",
        tag("header", tag("p.origin", origin), tag("h1", _verdict(found)), _lede(found)),
        _tiles(found),
        [tag("p.note", note) for note in report["notes"]],
        comparison.side_by_side(found),
        comparison.users(found),
        comparison.links(found),
        curves.groups(found),
        curves.moves(found),
        _method(found),
    )
    page = tag("html", head, tag("body", body), lang="en")
    return f"<!DOCTYPE html>\n{tostring(page, 'unicode', method='html')}\n"


def _verdict(found: Findings) -> str:
    saving, received = found.facts["saving"], found.saving("received_traffic")
    on_links = found.saving("link_traffic")
    if saving < _WORTH_A_HEADLINE:
        return _verdict_without_saving(found, saving)
    against = "" if found.has_today else ", compared with hashing"
    if received < _WORTH_A_HEADLINE:
        if on_links >= _WORTH_A_HEADLINE:
            return f"Regrouping would cut the traffic on the links by {percent(on_links)}{against}"
        return f"Regrouping would cut the cost by {percent(saving)}{against}"
    verdict = f"Regrouping would cut what hosts receive by {percent(received)}"
    if abs(on_links) >= _WORTH_A_HEADLINE:
        verb = "and link traffic" if on_links > 0 else "but raise link traffic"
        verdict += f", {verb} by {percent(on_links)}"
    return verdict + against


def _verdict_without_saving(found: Findings, saving: float) -> str:
    """Capacities and limits come before cost, so a dearer plan may still be the better one."""
    is_dearer = saving <= -_WORTH_A_HEADLINE
    price = f"for {percent(saving)} more cost" if is_dearer else "at about the same cost"
    overloads = found.measures.get("overloaded_links")
    if overloads and (mended := overloads["today"] - overloads["planned"]) > 0:
        return f"Regrouping would relieve {counted(mended, 'overloaded link')}, {price}"
    if found.facts["keeps_more_limits"]:
        return f"Regrouping would keep limits that are broken now, {price}"
    if is_dearer:
        return f"The new plan would cost {percent(saving)} more than {found.reference}"
    return "Regrouping would save next to nothing"


def _lede(found: Findings) -> Element:
    facts, measures = found.facts, found.measures
    received, unwanted = measures["received_traffic"], measures["unwanted_traffic"]
    flows, hosts = counted(facts["flows"], "flow"), counted(facts["users"], "host")
    groups = measures["groups"]
    before, after = (
        percent(unwanted[plan] / received[plan] if received[plan] else 0)
        for plan in ("today", "planned")
    )
    return tag(
        "p.lede",
        f"This network sends {flows} to {hosts}. "
        "A host that joins a multicast group receives every flow in it, wanted or not. "
        f"{'Today' if found.has_today else 'Under hashing'}, {before} of what hosts receive is "
        f"unwanted, with {counted(groups['today'], 'group')}. In the new plan it is {after}, with "
        + (
            "as many groups." if groups["planned"] == groups["today"] else f"{groups['planned']:,}."
        ),
    )


def _tiles(found: Findings) -> Element:
    facts, tiles = found.facts, []
    for measure, title in (
        ("received_traffic", "Received by hosts"),
        ("link_traffic", "On the links"),
    ):
        if row := found.measures.get(measure):
            detail = f"from {amount(row['today'])} to {amount(row['planned'])}"
            style = comparison.style_of(row["saving"])
            tiles.append(_tile(title, change(row["saving"] or 0), detail, style))
    moved = f"a new address for {counted(facts['flows_moved'], 'flow')}"
    tiles.append(_tile("Moves in all", f"{facts['moves']:,}", moved))
    if (half := facts["moves_for_half"]) and half < facts["moves"]:
        share = f"moves, or {percent(half / facts['moves'])} of all"
        tiles.append(_tile("Half of the gain", f"{half:,}", share))
    return tag("dl.tiles", tiles)


def _tile(title: str, figure: str, detail: str, style: str = "plain") -> Element:
    return tag("div", tag("dt", title), tag(f"dd.figure.{style}", figure), tag("dd", detail))


def _method(found: Findings) -> Element:
    facts = found.facts
    terms: list[tuple[str, Content]] = [
        (
            "Traffic",
            "It is worked out from the rates that were given for the flows, and is in their unit. "
            "Nothing was measured on the network.",
        ),
        ("Channel cost", _channel_cost(found)),
    ]
    if found.has_links:
        weight = facts["link_weight"]
        aim = (
            f"The new plan minimises the channel cost plus {weight:g} times the link traffic."
            if weight
            else "The new plan's grouping does not try to lower it, because link_weight is 0."
        )
        trees = "The trees of all plans are castplan's, so your routers' own may differ."
        text = f"The rate over each link times the link's cost, added up. {aim} {trees}"
        terms.append(("Link traffic", text))
    terms.append(("Move", "A host joins a group, a host leaves one, or a flow enters one."))
    return tag(
        "section.method",
        tag("h2", "How the figures were made"),
        tag("dl.terms", [tag("div", tag("dt", term), tag("dd", text)) for term, text in terms]),
        tag("p.origin", "Made by castplan report. Its JSON and CSV forms hold the same figures."),
    )


def _channel_cost(found: Findings) -> str:
    sent, received = (
        "" if found.facts[weight] == 1 else f"{found.facts[weight]:g} times "
        for weight in ("send_weight", "delivery_weight")
    )
    per_group = f", plus {cost:g} for each group" if (cost := found.facts["group_cost"]) else ""
    return (
        f"It is {sent}all that is sent plus {received}all that hosts receive{per_group}. "
        f"If nobody received anything unwanted, it would be {amount(found.facts['floor'])}."
    )
