// Scales and axes for the charts.

import { el, patch, svg } from "../dom.js";

const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 5 });
export const MARGIN = { left: 54, right: 14, top: 12, bottom: 24 };

export const scale = (low, high, start, end) => (value) =>
  Math.round((start + ((value - low) / (high - low || 1)) * (end - start)) * 10) / 10;

/** Round gridlines that enclose `values`, and the scale that goes with them. */
export function amountAxis(values, width, height) {
  const least = values.reduce((one, other) => Math.min(one, other));
  const most = values.reduce((one, other) => Math.max(one, other));
  const rough = Math.max(most - least, Math.abs(most) / 50, 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((each) => each * power >= rough) * power;
  const first = Math.floor(least / step);
  const last = Math.max(Math.ceil(most / step), first + 1);
  const y = scale(first * step, last * step, height - MARGIN.bottom, MARGIN.top);
  const ticks = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  const lines = ticks.map((tick) => [
    svg("line", {
      class: tick ? "grid" : "zero",
      x1: MARGIN.left,
      x2: width - MARGIN.right,
      y1: y(tick),
      y2: y(tick),
    }),
    svg(
      "text",
      { x: MARGIN.left - 8, y: y(tick) + 4, "text-anchor": "end" },
      COMPACT.format(tick).replace("-", "−"),
    ),
  ]);
  return { y, lines };
}

/** An SVG drawn at its size on screen, so that its text is never stretched. `draw(width)` gives its children. */
export function canvas(label, height, draw) {
  const picture = svg("svg", { class: "chart", height, role: "img", "aria-label": label });
  const node = el("div", { class: "canvas" }, picture);
  const redraw = () => picture.clientWidth && patch(picture, draw(picture.clientWidth));
  new ResizeObserver(redraw).observe(node);
  return { node, picture, redraw };
}
