"""Charts as inline SVG. Places are percentages, so a chart fits any width with legible text."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from castplan.formats.report_page.elements import tag
from castplan.formats.report_page.numbers import brief

Point = tuple[float, float]

_LEAST_TICK_GAP = 9
"""In percent of the width, which leaves room for a label on a phone."""


class Axis(NamedTuple):
    place: Callable[[float], float]
    """From a value to a percentage of the axis."""
    ticks: Sequence[float]
    label: Callable[[float], str] = brief


class Series(NamedTuple):
    style: str
    name: str
    points: Sequence[Point]
    has_dots: bool = False


class Callout(NamedTuple):
    style: str
    text: str
    point: Point
    leans_left: bool = False
    """Whether the text would rather be on that side, as it would under a falling line."""


def linear_axis(values: Sequence[float], label: Callable[[float], str] = brief) -> Axis:
    """It includes zero, and ends at round numbers."""
    low, high = min(0, *values), max(0, *values)
    step = _round_step(high - low)
    first = math.floor(low / step)
    last = max(first + 1, math.ceil(high / step))
    ticks = [step * number for number in range(first, last + 1)]
    return Axis(lambda value: 100 * (value / step - first) / (last - first), ticks, label)


def count_axis(most: int) -> Axis:
    """From zero to exactly `most`."""
    ticks = range(0, most + 1, math.ceil(_round_step(most)))
    return Axis(lambda count: 100 * count / max(1, most), ticks)


def doubling_axis(counts: Sequence[int], kept: int) -> Axis:
    """Logarithmic, with a tick at `kept` and at each other count that there is room for."""
    low, span = min(counts), math.log(max(counts) / min(counts))

    def place(count: float) -> float:
        return 3 + 94 * math.log(count / low) / span if span else 50

    ticks = [kept]
    for count in counts:
        if all(abs(place(count) - place(tick)) >= _LEAST_TICK_GAP for tick in ticks):
            ticks.append(count)
    return Axis(place, ticks, "{:,}".format)


def bar(parts: Sequence[tuple[str, float]], longest: float) -> Element:
    """Its parts lie end to end. Each is a style and a length."""
    pieces, start = [], 0.0
    for style, length in parts:
        width = 100 * max(0.0, length) / longest if longest else 0.0
        pieces.append(tag(f"rect.{style}", x=_at(start), width=_at(width), height="100%"))
        start += width
    return tag("svg.bar", pieces, aria_hidden="true")


def legend(entries: Sequence[tuple[str, str]]) -> Element:
    return tag("ul.legend", [tag("li", tag(f"span.key.{style}"), name) for style, name in entries])


def line_chart(
    title: str,
    x_title: str,
    x: Axis,
    y: Axis,
    series: Sequence[Series],
    callouts: Sequence[Callout] = (),
) -> Element:
    def dot(style: str, point: Point, radius: float) -> Element:
        across, down = _at(x.place(point[0])), _at(100 - y.place(point[1]))
        hint = tag("title", f"{x.label(point[0])}: {y.label(point[1])}")
        return tag(f"circle.{style}", hint, cx=across, cy=down, r=radius)

    lines = [
        tag(
            f"polyline.{each.style}",
            points=" ".join(f"{x.place(a):.2f},{100 - y.place(b):.2f}" for a, b in each.points),
        )
        for each in series
    ]
    plot = tag(
        "svg.plot",
        _grid(x, y),
        tag("svg", lines, viewBox="0 0 100 100", preserveAspectRatio="none"),
        [dot(each.style, point, 3) for each in series if each.has_dots for point in each.points],
        [[dot(f"{c.style}.ringed", c.point, 6), _callout_text(c, x, y)] for c in callouts],
        role="img",
        aria_label=f"{title}, against {x_title.lower()}",
    )
    return tag(
        "figure",
        tag("figcaption", title),
        legend([(f"line.{each.style}", each.name) for each in series]) if len(series) > 1 else None,
        tag("div.frame", plot),
        tag("p.axis", x_title),
    )


def _round_step(span: float) -> float:
    """The least of 1, 2 or 5 times a power of ten that covers the span in five steps."""
    rough = span / 5 or 1
    unit = 10.0 ** math.floor(math.log10(rough))
    return next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)


def _grid(x: Axis, y: Axis) -> Iterator[Element]:
    for value in y.ticks:
        down = _at(100 - y.place(value))
        yield tag("line.grid" if value else "line.zero", x1=0, x2="100%", y1=down, y2=down)
        yield tag("text.tick", y.label(value), x=-8, y=down, dy=4, text_anchor="end")
    for value in x.ticks:
        across = _at(x.place(value))
        yield tag("text.tick", x.label(value), x=across, y="100%", dy=18, text_anchor="middle")


def _callout_text(callout: Callout, x: Axis, y: Axis) -> Element:
    """Below the point, or above a low one, on the side that has the room."""
    across, up = x.place(callout.point[0]), y.place(callout.point[1])
    is_left = across > (25 if callout.leans_left else 60)
    return tag(
        "text.callout",
        callout.text,
        x=_at(across),
        y=_at(100 - up),
        dx=-10 if is_left else 10,
        dy=18 if up > 15 else -10,
        text_anchor="end" if is_left else "start",
    )


def _at(percentage: float) -> str:
    return f"{percentage:.2f}%"
