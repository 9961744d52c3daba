// The map's canvas, and moving about it. The map stays fitted until the user pans or zooms.

import { byId } from "./dom.js";
import { mapStyle } from "./map-style.js";

const [MARGIN, CLOSEST_FIT] = [24, 2];
const LARGE_MAP = 2000;
const [PAN_STEP, ZOOM_STEP] = [60, 1.4];

export const container = byId("map");
export const graph = cytoscape({
  container,
  autoungrabify: true,
  autounselectify: true,
  boxSelectionEnabled: false,
  textureOnViewport: true,
  userZoomingEnabled: false,
  minZoom: 0.01,
  maxZoom: 40,
});

let fitted = true;
let restyling;
let styledAt = 1;

export function repaintMap() {
  clearTimeout(restyling);
  styledAt = graph.zoom();
  graph.style(mapStyle(styledAt));
}

export function fit() {
  fitted = true;
  const places = graph.nodes().map((node) => node.position());
  if (!places.length || !graph.width()) return;
  const [x, y] = ["x", "y"].map((axis) => extent(places.map((place) => place[axis])));
  const room = (pixels, { size }) => (pixels - 2 * MARGIN) / size;
  const zoom = Math.min(room(graph.width(), x), room(graph.height(), y), CLOSEST_FIT);
  const pan = { x: graph.width() / 2 - zoom * x.middle, y: graph.height() / 2 - zoom * y.middle };
  graph.viewport({ zoom, pan });
}

export function extent(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return { size: high - low, middle: (low + high) / 2 };
}

// Fitting at every move would make the whole map shake.
export function keepFitted() {
  const { x1, x2, y1, y2 } = graph.extent();
  const inView = ({ x, y }) => x1 < x && x < x2 && y1 < y && y < y2;
  if (fitted && !graph.nodes().every((node) => inView(node.position()))) fit();
}

export function reveal(node) {
  if (node.nonempty() && !fitted) graph.center(node);
}

function zoomBy(factor, around = { x: graph.width() / 2, y: graph.height() / 2 }) {
  fitted = false;
  graph.zoom({ level: graph.zoom() * factor, renderedPosition: around });
}

function panBy(x, y) {
  fitted = false;
  graph.panBy({ x: x * PAN_STEP, y: y * PAN_STEP });
}

const KEYS = {
  ArrowLeft: () => panBy(1, 0),
  ArrowRight: () => panBy(-1, 0),
  ArrowUp: () => panBy(0, 1),
  ArrowDown: () => panBy(0, -1),
  "+": () => zoomBy(ZOOM_STEP),
  "=": () => zoomBy(ZOOM_STEP),
  "-": () => zoomBy(1 / ZOOM_STEP),
  0: fit,
};

graph.on("zoom", () => {
  clearTimeout(restyling);
  // Resizing the marks of a large map takes about a second, so it waits until the zoom doubles.
  const slight = Math.abs(Math.log2(graph.zoom() / styledAt)) < 1;
  if (slight && graph.elements().length > LARGE_MAP) return;
  restyling = setTimeout(repaintMap, 150);
});
graph.on("dragpan", () => (fitted = false));
container.addEventListener("keydown", (event) => {
  if (!(event.key in KEYS) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
});
// A bare wheel scrolls the page. With Ctrl, which a pinch on a touchpad also sets, it zooms.
container.addEventListener("wheel", (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoomBy(ZOOM_STEP ** (-event.deltaY / 100), { x: event.offsetX, y: event.offsetY });
});
byId("zoom-in").onclick = KEYS["+"];
byId("zoom-out").onclick = KEYS["-"];
byId("zoom-fit").onclick = fit;
new ResizeObserver(() => {
  graph.resize();
  if (fitted) fit();
}).observe(container);
