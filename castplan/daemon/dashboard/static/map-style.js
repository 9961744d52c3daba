// How the map looks. Later rules win, so faults are drawn over the tree and the tree over the backbone.

import { colour } from "./dom.js";

const LABELS_FROM_ZOOM = 1.6;

export function mapStyle(zoom) {
  // Marks shrink more slowly than the map, and faults not at all, so both show from far away.
  const [unit, pixel] = [zoom ** -0.6, 1 / zoom];
  const sized = (size) => ({ width: size, height: size });
  const ring = (name, width) => ({ "border-width": width, "border-color": colour(name) });
  const node = (name, size, more) => ({
    "background-color": colour(name),
    ...sized(size),
    ...more,
  });
  const edge = (name, width, more) => ({ "line-color": colour(name), width, ...more });
  const rules = {
    node: node("faint", 6 * unit, {
      label: zoom >= LABELS_FROM_ZOOM ? "data(name)" : "",
      color: colour("text"),
      "font-family": "Inter, system-ui, sans-serif",
      "font-size": 11 * pixel,
      "text-margin-y": -3 * pixel,
      "text-max-width": 140 * pixel,
      "text-wrap": "ellipsis",
      "text-outline-color": colour("card"),
      "text-outline-width": 2 * pixel,
      "overlay-opacity": 0,
    }),
    edge: edge("edge", unit, { "curve-style": "haystack", events: "no" }),
    "edge.relay": edge("relay", 1.4 * unit, { "line-opacity": 0.7, "z-index": 1 }),
    "node.tree": node("live", 5 * unit),
    "node.relay": node("relay", 9 * unit),
    "edge.tree": edge("live", 3 * unit, { "line-opacity": 1, "z-index": 2 }),
    "node.subscriber": node("card", 9 * unit, { ...ring("live", 2.5 * unit), "z-index": 2 }),
    "node.subscriber.relay": { "background-color": colour("relay") },
    "node.source": node("good", 20 * pixel, {
      shape: "diamond",
      ...ring("card", pixel),
      "z-index": 3,
    }),
    "edge.overloaded": edge("bad", 4.5 * pixel, { "line-opacity": 1, "z-index": 4 }),
    "node.late": node("drift", 15 * pixel, {
      shape: "triangle",
      ...ring("card", pixel),
      "z-index": 4,
    }),
    "node.unreachable": node("bad", 12 * pixel, {
      shape: "rectangle",
      ...ring("card", pixel),
      "z-index": 5,
    }),
    "node.lost": node("card", 16 * pixel, {
      ...ring("bad", 2.5 * pixel),
      color: colour("bad"),
      "text-valign": "bottom",
      "text-margin-y": 4 * pixel,
      label: "data(name)",
      events: "no",
      "z-index": 5,
    }),
    "node.named, node.focus": { label: "data(name)", "z-index": 6 },
    "node.focus": {
      "underlay-color": colour("live"),
      "underlay-opacity": 0.25,
      "underlay-padding": 9 * pixel,
      "underlay-shape": "ellipse",
    },
  };
  return Object.entries(rules).map(([selector, style]) => ({ selector, style }));
}
