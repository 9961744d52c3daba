"""The sections that set the plans side by side: in total, for each host and for each link."""

from collections.abc import Callable
from xml.etree.ElementTree import Element

from castplan.analysis.report import Row
from castplan.formats.report_page.charts import bar, legend
from castplan.formats.report_page.elements import Content, data_table, identifier, tag
from castplan.formats.report_page.findings import Findings
from castplan.formats.report_page.numbers import NO_CHANGE, amount, change, counted

_MEASURES = {
    "received_traffic": "Received by all hosts",
    "unwanted_traffic": "Unwanted part of that",
    "busiest_user": "Received by the busiest host",
    "most_joins": "Most groups that a host joins",
    "groups": "Groups in use",
    "channel_cost": "Channel cost",
    "link_traffic": "Link traffic",
    "busiest_link": "Rate on the busiest link",
    "overloaded_links": "Links above their capacity",
    "late": "Deliveries past a delay bound",
}
_FAULTS = ("overloaded_links", "late")
"""These are shown only if some plan has any."""
_MOST_LOSING = 5


def style_of(saving: float | None) -> str:
    return "plain" if not saving or abs(saving) < NO_CHANGE else "better" if saving > 0 else "worse"


def side_by_side(found: Findings) -> Element:
    received, unwanted = found.measures["received_traffic"], found.measures["unwanted_traffic"]
    wanted = received["planned"] - unwanted["planned"]
    note = legend([("wanted", "The dark part is what they want.")])
    panels = [_panel(found, "Traffic received by all hosts", received, wanted, note)]
    if found.has_links:
        panels.append(_panel(found, "Traffic on all links", found.measures["link_traffic"]))
    plans = [
        tag("div", tag("dt", tag(f"span.key.{plan}"), title), tag("dd", found.describe(plan)))
        for plan, title in found.plans.items()
    ]
    rows = [
        [_MEASURES[measure], *_figures(found, row)]
        for measure, row in found.measures.items()
        if measure not in _FAULTS or any(row[plan] for plan in found.plans)
    ]
    return tag(
        "section",
        tag("h2", "The plans side by side"),
        tag("dl.terms", plans),
        tag("div.panels", panels),
        data_table([("Measure", ""), *_columns(found, "number")], rows),
    )


def users(found: Findings) -> Content:
    def name(row: Row) -> Content:
        return [
            identifier(row["user"]),
            row["node"] and tag("small", " at ", identifier(row["node"])),
        ]

    return _ranking(found, "users", "host", ("receive", "receives"), name)


def links(found: Findings) -> Content:
    def name(row: Row) -> Content:
        capacity = row["capacity"] is not None and f" capacity {amount(row['capacity'])}"
        ends = identifier(row["a"]), " \N{EN DASH} ", identifier(row["b"])
        return [ends, tag("small", capacity) if capacity else None]

    return _ranking(found, "links", "link", ("carry", "carries"), name)


def _panel(
    found: Findings, title: str, row: Row, wanted: float = 0.0, note: Content = None
) -> Element:
    longest = max(row[plan] for plan in found.plans)
    bars = [
        [
            tag("span", name),
            bar([("wanted", wanted), (plan, row[plan] - wanted)], longest),
            tag("span.number", amount(row[plan])),
        ]
        for plan, name in found.plans.items()
    ]
    return tag("figure", tag("figcaption", title), tag("div.bars", bars), note)


def _ranking(
    found: Findings, kind: str, noun: str, verbs: tuple[str, str], name: Callable[[Row], Content]
) -> Content:
    gaining, losing = found.tables[f"{kind}_gaining"], found.tables[f"{kind}_losing"]
    if not gaining["total"] and not losing["total"]:
        return None
    before = next(iter(found.plans))
    shown = gaining["rows"], losing["rows"][:_MOST_LOSING]
    longest = max(row[plan] for rows in shown for row in rows for plan in (before, "planned"))

    def listing(rows: list[Row]) -> Content:
        columns = [(noun.title(), "name"), ("", "picture"), *_columns(found, "number.aside")]
        cells = [
            [
                name(row),
                [bar([(plan, row[plan])], longest) for plan in (before, "planned")],
                *_figures(found, row),
            ]
            for row in rows
        ]
        return data_table(columns, cells) if rows else None

    total = found.facts[kind]
    less, more = (f"{side['total']:,}" if side["total"] else "none" for side in (gaining, losing))
    if gaining["total"] == total:
        summary = f"Every {noun} would {verbs[0]} less."
    else:
        summary = f"Of {counted(total, noun)}, {less} would {verbs[0]} less"
        summary += f" and {more} would {verbs[0]} more."
    summary += f" The figures are the rate that each {noun} {verbs[1]}."
    return [
        tag(
            "section",
            tag("h2", f"The {noun}s that gain most"),
            tag("p", summary),
            listing(shown[0]),
        ),
        tag("section", tag("h3", f"The {noun}s that lose most"), listing(shown[1]))
        if shown[1]
        else None,
    ]


def _columns(found: Findings, for_hashing: str) -> list[tuple[str, str]]:
    """`for_hashing` has the classes of that column, where it is the third plan."""
    classes = {
        "planned": "number.strong",
        "hashing": for_hashing if len(found.plans) > 2 else "number",
    }
    plans = [(title, classes.get(plan, "number")) for plan, title in found.plans.items()]
    return [*plans, ("Change", "number")]


def _figures(found: Findings, row: Row) -> list[Content]:
    saving = row["saving"]
    text = "new" if saving is None and row["planned"] else change(saving)
    return [*(amount(row[plan]) for plan in found.plans), tag(f"span.{style_of(saving)}", text)]
