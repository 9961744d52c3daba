// One card for each layer: its cost over time, and below it the drift at each recomputation.

import { byId, colour, element, setText } from "./dom.js";
import { amount, clock, count, finePercent, moment, percent } from "./format.js";

const LAYERS = {
  channels: ["Channels", "No flow is wanted yet."],
  trees: ["Trees", "Trees need flows with a source and users on nodes."],
  backbone: ["Backbone", "The backbone needs nodes."],
};
const [COST_HEIGHT, DRIFT_HEIGHT] = [136, 78];
const SHORTEST_SPAN_SECONDS = 60;
const HIGH_DRIFT = 0.05;
const FONT = "11px Inter, system-ui, sans-serif";

// uPlot calls a function at every draw, so a change of theme needs only a redraw.
const themed = (name) => () => colour(name);
const noPoints = { show: false };

const axis = (options) => ({
  font: FONT,
  stroke: themed("muted"),
  grid: { stroke: themed("edge"), width: 1 },
  ticks: noPoints,
  gap: 4,
  ...options,
});

const bars = (name, widest, options) => ({
  paths: uPlot.paths.bars({ size: [0.8, widest, 3] }),
  fill: themed(name),
  width: 0,
  points: noPoints,
  ...options,
});

// The lowest fifth of the cost plot is left to the moves.
function costRange(_, low, high) {
  const spread = Math.max(high - low, 0.05 * high) || 1;
  return [low - 0.35 * spread, high + 0.1 * spread];
}

function costLabels(_, ticks) {
  const labels = ticks.map((tick) => (tick < 0 ? "" : amount(tick)));
  return labels.map((label, index) => (label === labels[index - 1] ? "" : label));
}

function timeLabels(plot, ticks, _axis, _space, step) {
  const fits = (tick) => plot.valToPos(tick, "x") < plot.bbox.width / uPlot.pxRatio - 18;
  return ticks.map((tick) => (fits(tick) ? clock(tick).slice(0, step < 60 ? 8 : 5) : ""));
}

// Every revision has a bound, but it is weak once the inputs differ from a recomputation's.
// The line joins the recomputations' bounds and those of revisions that are no weaker.
function strongBounds(times, bounds, measurements) {
  if (!measurements.length) return bounds;
  return bounds.map((bound, index) => {
    const proved = measurements.findLast(({ time }) => time <= times[index]);
    return bound >= proved?.bound ? bound : null;
  });
}

function describe({ outcome, drift, recomputed, moves }) {
  const result = outcome === "kept" ? "live plan kept" : `${outcome} with ${count(moves, "move")}`;
  return `recomputed ${amount(recomputed)}, drift ${finePercent(drift)}, ${result}`;
}

class LayerCard {
  constructor(layer) {
    const [title, whenIdle] = LAYERS[layer];
    this.measurements = [];
    this.cost = element("strong", "");
    this.drift = element("span", "pill");
    this.caption = element("p", "note");
    const plots = element("div", "plots");
    const heading = element("div", "heading", element("h3", "", title), this.cost, this.drift);
    this.card = element(
      "article",
      "card chart",
      heading,
      this.caption,
      plots,
      element("p", "blank", whenIdle),
    );
    this.card.dataset.layer = layer;
    byId("charts").append(this.card);
    this.plots = [this.costPlot(plots), this.driftPlot(plots)];
    new ResizeObserver(() => {
      const width = plots.clientWidth;
      if (width) for (const plot of this.plots) plot.setSize({ width, height: plot.height });
    }).observe(plots);
  }

  plot(parent, { scales, ...options }) {
    const shared = {
      width: 300,
      padding: [6, 8, 6, 0],
      legend: noPoints,
      cursor: { y: false, points: noPoints, drag: { x: false }, sync: { key: "costs" } },
      scales: { x: { range: () => this.span ?? [0, 1] }, ...scales },
    };
    return new uPlot(
      { ...shared, ...options },
      options.series.map(() => []),
      parent,
    );
  }

  costPlot(parent) {
    const line = { spanGaps: true, points: noPoints };
    const dots = { show: true, size: 7, width: 2, fill: themed("card") };
    return this.plot(parent, {
      height: COST_HEIGHT,
      scales: {
        y: { range: costRange },
        moves: { range: (_, _low, high) => [0, 5 * (high || 1)] },
      },
      axes: [{ show: false }, axis({ size: 46, space: 28, values: costLabels })],
      series: [
        {},
        bars("faint", 6, { scale: "moves" }),
        { ...line, stroke: themed("muted"), dash: [4, 4] },
        { ...line, stroke: themed("live"), width: 2, paths: uPlot.paths.stepped({ align: 1 }) },
        { stroke: themed("good"), paths: () => null, points: dots },
      ],
      hooks: {
        drawAxes: [(plot) => this.markAdoptions(plot)],
        setCursor: [(plot) => this.showCaption(plot)],
      },
    });
  }

  driftPlot(parent) {
    const range = (_, low, high) => [Math.min(0, low), Math.max(0.02, 1.1 * high)];
    return this.plot(parent, {
      height: DRIFT_HEIGHT,
      class: "drift",
      padding: [7, 8, 0, 0],
      scales: { y: { range } },
      axes: [
        axis({ size: 22, space: 80, grid: noPoints, values: timeLabels }),
        axis({
          size: 46,
          space: 16,
          incrs: [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100, 1000],
          values: (_, ticks) => ticks.map((tick) => percent(tick)),
        }),
      ],
      series: [{}, bars("drift", 10), bars("good", 10)],
    });
  }

  markAdoptions({ ctx, bbox, valToPos }) {
    ctx.save();
    ctx.fillStyle = colour("good");
    ctx.globalAlpha = 0.35;
    for (const { time, outcome, adopted } of this.measurements) {
      const x = Math.round(valToPos(adopted ?? time, "x", true));
      if (outcome === "adopted") ctx.fillRect(x, bbox.top, uPlot.pxRatio, bbox.height);
    }
    ctx.restore();
  }

  // Under the pointer, the values at that moment; otherwise the latest recomputation.
  showCaption({ cursor: { idx }, data }) {
    const { latest } = this;
    let text = latest ? `${moment(latest.time)} ${describe(latest)}` : "Not recomputed yet";
    if (idx != null && idx < data[0].length) {
      const [time, moves, bound, live] = data.map((column) => column[idx]);
      const measured = this.measurements.find((measurement) => measurement.time === time);
      const floor = bound == null ? "" : `, bound ${amount(bound)}`;
      const sampled = `live ${amount(live)}${floor}, ${count(moves ?? 0, "move")}`;
      text = `${clock(time)} ${measured ? describe(measured) : sampled}`;
    }
    setText(this.caption, text);
  }

  show(times, { live, bound, moves, measurements }, latest, span) {
    Object.assign(this, { measurements, latest, span });
    const idle = !live.some(Boolean) && !measurements.length;
    const tone =
      latest?.outcome === "adopted" ? "adopted" : latest?.drift > HIGH_DRIFT ? "high" : "";
    this.card.classList.toggle("idle", idle);
    this.caption.hidden = idle;
    this.drift.hidden = !latest;
    this.drift.className = `pill ${tone}`;
    setText(this.cost, idle ? "" : amount(live.at(-1)));
    if (latest)
      setText(
        this.drift,
        `${finePercent(latest.drift)} drift${tone === "adopted" ? " removed" : ""}`,
      );

    const column = (value) => measurements.map(value);
    const measured = column(({ time }) => time);
    const drifts = (adopted) =>
      column((m) => ((m.outcome === "adopted") === adopted ? m.drift : null));
    const [costs, drift] = this.plots;
    // Of the time before a restart, only the recomputations are known.
    const earlier = column((m) => (m.time < times[0] ? m.live : undefined));
    const [all, allMoves, strong, sampled, recomputed, proved, stored] = uPlot.join([
      [times, moves, strongBounds(times, bound, measurements), live],
      [measured, column((m) => m.recomputed), column((m) => m.bound || undefined), earlier],
    ]);
    const bounds = strong.map((value, index) => value ?? proved[index]);
    const allLive = sampled.map((value, index) => value ?? stored[index]);
    costs.setData([all, allMoves, bounds, allLive, recomputed]);
    drift.setData([measured, drifts(false), drifts(true)]);
    this.showCaption(costs);
  }
}

const cards = Object.keys(LAYERS).map((layer) => [layer, new LayerCard(layer)]);

// A proposal that was approved is adopted later than it was measured, which only the log tells.
function withApprovals(measurement, layer, log) {
  if (measurement?.outcome !== "proposed") return measurement;
  const made = log.findLast(
    (entry) =>
      entry.action === "proposed" && entry.layer === layer && entry.time <= measurement.time,
  );
  const adoption = log.find(
    (entry) => entry.action === "adopted" && made && entry.proposal === made.proposal,
  );
  return adoption ? { ...measurement, outcome: "adopted", adopted: adoption.time } : measurement;
}

export function showCosts({ times, layers }, latest, log) {
  const firsts = Object.values(layers).map(({ measurements }) => measurements[0]?.time ?? Infinity);
  const start = Math.min(times[0], ...firsts);
  const end = Math.max(times.at(-1), start + SHORTEST_SPAN_SECONDS);
  const margin = 0.015 * (end - start);
  const span = [start - margin, end + margin];
  for (const [layer, card] of cards) {
    const measurements = layers[layer].measurements.map((each) => withApprovals(each, layer, log));
    card.show(
      times,
      { ...layers[layer], measurements },
      withApprovals(latest[layer], layer, log),
      span,
    );
  }
}

export function repaintCharts() {
  for (const [, card] of cards) for (const plot of card.plots) plot.redraw(false, true);
}
