"""The sections with a curve: cost against the number of groups, and saving against moves."""

from xml.etree.ElementTree import Element

from castplan.analysis.figures import saving
from castplan.analysis.report import Row
from castplan.formats.report_page.charts import (
    Callout,
    Series,
    count_axis,
    doubling_axis,
    line_chart,
    linear_axis,
)
from castplan.formats.report_page.elements import Content, data_table, identifiers, tag
from castplan.formats.report_page.findings import Findings
from castplan.formats.report_page.numbers import counted, percent


def groups(found: Findings) -> Content:
    if len(found.rows("groups")) < 2:
        return None
    charts = [_groups_chart(found, "Channel cost", "channel_cost")]
    if found.has_links:
        charts.append(_groups_chart(found, "Link traffic", "link_traffic"))
    return tag(
        "section",
        tag("h2", "Cost against the number of groups"),
        tag("p", " ".join(_about_groups(found))),
        tag("div.panels", charts),
    )


def moves(found: Findings) -> Content:
    facts, curve = found.facts, found.rows("moves")
    if len(curve) < 2:
        return None
    half = next((point for point in curve if point["moves"] == facts["moves_for_half"]), None)
    series = [Series("planned", "Cost saved", [(row["moves"], row["saving"]) for row in curve])]
    callouts = []
    text = "The change can be made in steps, and every host gets all that it wants at each of them."
    if half and half is not curve[-1]:
        callouts = [Callout("planned", "half of the gain", (half["moves"], half["saving"]))]
        first = "move gives" if half["moves"] == 1 else f"{half['moves']:,} moves give"
        text += (
            f" In castplan's order, the first {first} {percent(half['share_of_gain'])} of the gain."
        )
    if facts["link_weight"]:
        text += " The moves that then reroute the trees are not counted."
    chart = line_chart(
        f"Saving on {found.reference} cost" if found.has_today else "Saving on the cost of hashing",
        "Moves made",
        count_axis(curve[-1]["moves"]),
        linear_axis([row["saving"] for row in curve], lambda share: f"{100 * share:.3g}%"),
        series,
        callouts,
    )
    return [
        tag("section", tag("h2", "Saving against moves"), tag("p", text), chart),
        _first_changes(found),
    ]


def _about_groups(found: Findings) -> list[str]:
    rows, own = found.rows("groups"), found.facts["max_groups"]
    planned = next(row for row in rows if row["max_groups"] == own)
    sentences = [f"The new plan may use {counted(own, 'group')}."]
    if (most := rows[-1]) is not planned:
        further = saving(most["cost"], planned["cost"])
        effect = (
            f"its cost would be {percent(further)} lower"
            if further >= 0.005
            else "it would be no cheaper"
        )
        sentences.append(f"With {most['max_groups']:,}, {effect}.")
    today = found.measures["channel_cost"]["today"]
    if found.has_links:
        today += found.facts["link_weight"] * found.measures["link_traffic"]["today"]
    fewest = next((row for row in rows if row["cost"] < today and _fits(row)), None)
    if fewest and fewest["max_groups"] < min(own, found.measures["groups"]["today"]):
        reference = "today's plan" if found.has_today else f"hashing with {own:,}"
        sentences.append(f"With only {fewest['max_groups']:,}, it would still beat {reference}.")
    if broken := [f"{row['max_groups']:,}" for row in rows if not _fits(row)]:
        sentences.append(f"With {' or '.join(broken)}, it would break a limit or overload a link.")
    return sentences


def _fits(row: Row) -> bool:
    return not row["broken_limits"] and not row["overloaded_links"]


def _groups_chart(found: Findings, title: str, measure: str) -> Element:
    rows = found.rows("groups")
    series = [
        Series(style, name, [(row["max_groups"], row[column] or 0.0) for row in rows], True)
        for style, name, column in (
            ("hashing", "Hashing", f"hashing_{measure}"),
            ("planned", "Planned", measure),
        )
    ]
    today = found.measures["groups"]["today"], found.measures[measure]["today"]
    callouts = [Callout("today", "today", today, leans_left=True)] if found.has_today else []
    points = [point for each in series for point in each.points] + [c.point for c in callouts]
    x = doubling_axis(sorted(int(count) for count, _ in points), found.facts["max_groups"])
    y = linear_axis([value for _, value in points])
    return line_chart(title, "Groups allowed", x, y, series, callouts)


def _first_changes(found: Findings) -> Content:
    changes = found.tables["first_changes"]
    if not (rows := changes["rows"]):
        return None
    last = rows[-1]
    these = "This change takes" if len(rows) == 1 else f"These {len(rows):,} changes take"
    text = f"{these} {counted(last['moves'], 'move')}"
    if last["share_of_gain"] > 0:
        text += f" and give{'s' * (len(rows) == 1)} {percent(last['share_of_gain'])} of the gain"
    columns = [
        ("Flows", "name"),
        ("From", "name"),
        ("To", "name"),
        ("Joins", "number.aside"),
        ("Leaves", "number.aside"),
        ("Moves so far", "number"),
        ("Gain so far", "number.strong"),
    ]
    return tag(
        "section",
        tag("h3", "The changes to make first"),
        tag("p", text + "."),
        data_table(columns, map(_change_cells, rows)),
    )


def _change_cells(row: Row) -> list[Content]:
    share = row["share_of_gain"]
    return [
        identifiers(row["flows"]) if row["flows"] else tag("small", "hosts only"),
        identifiers(row["from"]) if row["from"] else tag("small", "copied"),
        identifiers(row["to"]),
        *(f"{row[column]:,}" for column in ("joins", "leaves", "moves")),
        "\N{MINUS SIGN}" * (share < 0) + percent(share),
    ]
