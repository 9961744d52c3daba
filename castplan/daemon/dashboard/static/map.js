// The topology, with the backbone, the faults and one group's tree drawn over it.
// The topology is fetched only when its version changes, and only differences are redrawn.

import { get } from "./api.js";
import { byId, setText } from "./dom.js";
import { amount, count } from "./format.js";
import { container, extent, fit, graph, keepFitted, repaintMap, reveal } from "./viewport.js";

const SPACING = 40;
const [LOST_SHOWN, LOST_FOR_MS] = [10, 7000];

let drawn = {};
let projection = null;
let marks = new Map();
let focused = null;
let visit = 0;

const nodeKey = (id) => JSON.stringify(id);
const linkKey = (a, b) => JSON.stringify(a < b ? [a, b] : [b, a]);

// Positions come in any unit. They are scaled to a set density, with north up.
function projectionOf(positions) {
  const [x, y] = [0, 1].map((axis) => extent(positions.map((position) => position[axis])));
  const scale = (SPACING * Math.sqrt(1.6 * positions.length)) / (Math.max(x.size, y.size) || 1);
  const project = ([east, north]) => ({
    x: (east - x.middle) * scale,
    y: (y.middle - north) * scale,
  });
  return { scale, project };
}

// Nodes keep their places, unless the network has outgrown its layout, as one being loaded does.
function clearIfOutgrown({ nodes, positions, links }) {
  const given = positions.filter(Boolean);
  const fitting = given.length ? projectionOf(given) : null;
  const grown =
    nodes.length > 1.5 * graph.nodes().length || links.length > 1.5 * graph.edges().length;
  const inScale =
    fitting === projection || Math.abs(Math.log2(fitting?.scale / projection?.scale)) < 1;
  if (grown || !inScale) clearMap();
  projection ??= fitting;
}

async function place({ nodes, positions, links }) {
  const known = nodes.map((id, index) =>
    positions[index]
      ? projection.project(positions[index])
      : graph.getElementById(nodeKey(id)).position(),
  );
  if (known.every(Boolean)) return known;
  const worker = new Worker("static/layout.js");
  return new Promise((resolve, reject) => {
    worker.onmessage = ({ data }) => resolve(data);
    worker.onerror = reject;
    worker.postMessage({ known, links });
  }).finally(() => worker.terminate());
}

async function draw(topology) {
  const { nodes, links } = topology;
  clearIfOutgrown(topology);
  const fresh = graph.nodes().empty();
  const places = await place(topology);
  const wanted = new Map();
  nodes.forEach((name, index) =>
    wanted.set(nodeKey(name), { data: { name }, position: places[index] }),
  );
  for (const [a, b] of links.map((ends) => ends.map((index) => nodes[index]))) {
    wanted.set(linkKey(a, b), { data: { source: nodeKey(a), target: nodeKey(b) } });
  }
  graph.batch(() => {
    const gone = graph
      .elements()
      .filter((item) => !wanted.has(item.id()) && !item.hasClass("lost"));
    if (topology.topology_version) gone.nodes(".relay").slice(0, LOST_SHOWN).forEach(showLost);
    gone.remove();
    const added = [];
    for (const [id, { data, position }] of wanted) {
      const item = graph.getElementById(id);
      if (item.empty()) added.push({ data: { id, ...data }, position, classes: marks.get(id) });
      else if (position) item.position(position);
    }
    graph.add(added);
  });
  if (fresh) {
    fit();
    repaintMap();
  } else keepFitted();
}

// A relay that left is marked for a while, or one would not see what the trees went round.
function showLost(relay) {
  const data = { name: `${relay.data("name")} left` };
  const mark = graph.add({ data, position: { ...relay.position() }, classes: "lost" });
  setTimeout(() => mark.remove(), LOST_FOR_MS);
}

function clearMap() {
  graph.elements().remove();
  projection = null;
  drawn = {};
}

// What is shown next may have no nodes, and an answer for the last network may still be under way.
export function leaveNetwork() {
  visit += 1;
  clearMap();
  setText(byId("map-caption"), "");
}

function mark({ relays, late, unreachable, overloaded, tree }) {
  const next = new Map();
  const add = (name, keys) =>
    keys.forEach((key) => next.set(key, `${next.get(key) ?? ""} ${name}`));
  const links = (pairs) => pairs.map((ends) => linkKey(...ends));
  const backbone = new Set(relays.map(nodeKey));
  const joinsRelays = (link) =>
    backbone.has(link.data("source")) && backbone.has(link.data("target"));
  add("relay", [
    ...backbone,
    ...graph
      .edges()
      .filter(joinsRelays)
      .map((link) => link.id()),
  ]);
  if (tree) {
    add("tree", [...links(tree.links), ...tree.links.flat().map(nodeKey)]);
    add("subscriber", tree.subscribers.map(nodeKey));
    add("source", tree.sources.map(nodeKey));
  }
  add("late", late.map(nodeKey));
  add("unreachable", unreachable.map(nodeKey));
  add("overloaded", links(overloaded));
  graph.batch(() => {
    for (const key of new Set([...marks.keys(), ...next.keys()])) {
      if (marks.get(key) !== next.get(key)) graph.getElementById(key).classes(next.get(key) ?? "");
    }
    graph.getElementById(focused).addClass("focus");
  });
  marks = next;
}

function treeAsTopology({ links }) {
  const nodes = [...new Set(links.flat())];
  const indexOf = new Map(nodes.map((id, index) => [id, index]));
  return {
    nodes,
    positions: nodes.map(() => null),
    links: links.map((ends) => ends.map((id) => indexOf.get(id))),
  };
}

function caption({ relays_total, too_large, tree }) {
  const backbone = too_large ? "Too large to draw whole" : count(relays_total, "relay");
  if (!tree) return backbone;
  return `${backbone} · tree of ${tree.group}: ${count(tree.links.length, "link")}, cost ${amount(tree.cost)}`;
}

export async function refreshMap(network, group) {
  const began = visit;
  const overlay = await get("dashboard/overlay", { network, group });
  if (began !== visit) return;
  let version = overlay.too_large
    ? JSON.stringify(overlay.tree?.links ?? [])
    : overlay.topology_version;
  if (network !== drawn.network || (overlay.too_large && group !== drawn.group)) clearMap();
  if (version !== drawn.version) {
    const topology = overlay.too_large
      ? treeAsTopology(overlay.tree ?? { links: [] })
      : await get("dashboard/topology", { network });
    version = topology.topology_version ?? version;
    container.hidden = !topology.nodes.length;
    byId("map-blank").hidden = true;
    graph.resize();
    await draw(topology);
    if (began !== visit) return clearMap();
  }
  drawn = { network, group, version };
  mark(overlay);
  container.hidden = graph.nodes().empty();
  byId("map-blank").hidden = !container.hidden;
  setText(
    byId("map-blank"),
    overlay.too_large
      ? "Choose a group with a smaller tree to see that tree alone."
      : "This network has no nodes. Send node_joined and link_added events to get trees and a backbone.",
  );
  setText(byId("map-caption"), container.hidden ? "" : caption(overlay));
}

export function focusNode(id) {
  graph.getElementById(focused).removeClass("focus");
  focused = id === null ? null : nodeKey(id);
  reveal(graph.getElementById(focused).addClass("focus"));
}

export const onNodeChosen = (choose) =>
  graph.on("tap", "node", ({ target }) => choose(target.data("name")));

graph.on("mouseover mouseout", "node", ({ type, target }) =>
  target.toggleClass("named", type === "mouseover"),
);
