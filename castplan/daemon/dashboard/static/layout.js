// A worker that places the nodes that have no position, so that the page stays responsive.

importScripts(
  ...["dispatch", "quadtree", "timer", "force"].map((n) => `vendor/d3-${n}/d3-${n}.min.js`),
);

const LINK_LENGTH = 30;
const [FRESH_TICKS, SETTLING_TICKS] = [120, 30];

function hopsFrom(start, neighbours) {
  const hops = new Map([[start, 0]]);
  for (const [node, distance] of hops) {
    for (const next of neighbours[node]) if (!hops.has(next)) hops.set(next, distance + 1);
  }
  return hops;
}

// Forces alone leave a large graph folded. Hop counts from four far-apart nodes unfold it first
// (after Harel and Koren, "Graph drawing by high-dimensional embedding").
function unfold(nodes, neighbours, start) {
  const members = [...hopsFrom(start, neighbours).keys()];
  const best = (score) => members.reduce((a, b) => (score(b) > score(a) ? b : a));
  const farthestFrom = (hops) =>
    hopsFrom(
      best((node) => hops.get(node)),
      neighbours,
    );
  const west = hopsFrom(members.at(-1), neighbours);
  const east = farthestFrom(west);
  const north = hopsFrom(
    best((node) => Math.min(west.get(node), east.get(node))),
    neighbours,
  );
  const south = farthestFrom(north);
  for (const index of members) {
    const across = west.get(index) - east.get(index);
    const down = north.get(index) - south.get(index);
    nodes[index].x = (LINK_LENGTH * (across + down)) / 2 + Math.cos(index) * LINK_LENGTH;
    nodes[index].y = (LINK_LENGTH * (across - down)) / 2 + Math.sin(index) * LINK_LENGTH;
  }
}

function placeBesideNeighbours(nodes, neighbours) {
  const placed = nodes.filter((node) => node.x !== undefined);
  for (const { index, x, y } of placed) {
    for (const next of neighbours[index]) {
      if (nodes[next].x !== undefined) continue;
      Object.assign(nodes[next], {
        x: x + Math.cos(next) * LINK_LENGTH,
        y: y + Math.sin(next) * LINK_LENGTH,
      });
      placed.push(nodes[next]);
    }
  }
}

// `known` holds a position or null for each node. Known nodes stay where they are.
onmessage = ({ data: { known, links } }) => {
  const nodes = known.map((at, index) => (at ? { index, ...at, fx: at.x, fy: at.y } : { index }));
  const neighbours = nodes.map(() => []);
  for (const [a, b] of links) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  const unknown = known.filter((at) => !at).length;
  placeBesideNeighbours(nodes, neighbours);
  for (const node of nodes) {
    if (node.x === undefined && neighbours[node.index].length)
      unfold(nodes, neighbours, node.index);
  }
  d3.forceSimulation(nodes)
    .force(
      "links",
      d3.forceLink(links.map(([source, target]) => ({ source, target }))).distance(LINK_LENGTH),
    )
    .force("repulsion", d3.forceManyBody().strength(-60).theta(1.2))
    .force("x", d3.forceX().strength(0.02))
    .force("y", d3.forceY().strength(0.05))
    .alphaDecay(0.035)
    .stop()
    .tick(unknown > nodes.length / 10 ? FRESH_TICKS : SETTLING_TICKS);
  postMessage(nodes.map(({ x, y }) => ({ x, y })));
};
