// Requirement against collateral through the day, with the steps of calls marked.

import { el, patch, svg } from "../dom.js";
import { money } from "../money.js";
import { clock, day, minute, stamp } from "../time.js";
import { MARGIN, amountAxis, canvas, scale } from "./axes.js";

const HEIGHT = 250;
const TICK_SECONDS = [1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const MARK_STATES = { issued: "bad", increased: "bad", overdue: "bad", met: "good", withdrawn: "good" };

/** Dragging across the chart calls `onRange(start, end)`, in milliseconds. */
export function dayChart(onRange) {
  let [points, steps, end] = [[], [], 0];
  let [cursor, dragStart, range] = [null, null, null];
  const legend = el("div", { class: "legend" });
  const { node, picture, redraw } = canvas(
    "Requirement and collateral; arrow keys read the values",
    HEIGHT,
    draw,
  );
  const pointAt = (time) => points.findLast((point) => point.at <= time) ?? points[0];

  function draw(width) {
    if (!points.length) return svg("text", { x: MARGIN.left, y: HEIGHT / 2 }, "No history yet.");
    const x = scale(points[0].at, end, MARGIN.left, width - MARGIN.right);
    const values = points.flatMap((point) => [Number(point.requirement), Number(point.collateral)]);
    const { y, lines } = amountAxis(values, width, HEIGHT);
    const spans = points.map((point, index) => ({
      left: x(point.at),
      right: x(points[index + 1]?.at ?? end),
      requirement: y(Number(point.requirement)),
      collateral: y(Number(point.collateral)),
    }));
    const [top, bottom] = [MARGIN.top, HEIGHT - MARGIN.bottom];
    const [from, to] = (range ?? [0, 0]).map((time) => x(Math.max(time, points[0].at)));
    return [
      svg("path", { class: "range", d: `M${from},${top}H${to}V${bottom}H${from}Z` }),
      svg("g", {}, lines, timeAxis(points[0].at, end, x, width)),
      svg("path", { class: "shortfall", d: shortfallArea(spans) }),
      svg("path", { class: "collateral", d: stepLine(spans, "collateral") }),
      svg("path", { class: "requirement", d: stepLine(spans, "requirement") }),
      svg(
        "g",
        {},
        steps.map((step) => mark(step, x(Date.parse(step.time)), y(Number(step.requirement)))),
      ),
      cursor !== null && svg("path", { class: "cursor", d: `M${x(cursor)},${top}V${bottom}` }),
    ];
  }

  function render() {
    redraw();
    if (!points.length) return;
    const point = pointAt(cursor ?? end);
    patch(
      legend,
      el("span", { class: "key requirement" }, "Requirement ", el("b", {}, money(point.requirement))),
      el("span", { class: "key collateral" }, "Collateral ", el("b", {}, money(point.collateral))),
      el("span", { class: "key called" }, "Called"),
      el("span", { class: "key ended" }, "Call ended"),
      el("span", { class: "hint" }, stamp(cursor ?? end)),
    );
  }

  function timeAt(event) {
    const { left, width } = picture.getBoundingClientRect();
    const share = (event.clientX - left - MARGIN.left) / (width - MARGIN.left - MARGIN.right);
    return points[0].at + Math.min(1, Math.max(0, share)) * (end - points[0].at);
  }

  const listen = (name, handle) =>
    picture.addEventListener(name, (event) => {
      if (points.length) handle(event);
      render();
    });
  picture.setAttribute("tabindex", 0);
  listen("pointerdown", (event) => {
    [dragStart, range] = [timeAt(event), null];
    picture.setPointerCapture(event.pointerId);
  });
  listen("pointermove", (event) => {
    cursor = timeAt(event);
    if (dragStart !== null) range = [Math.min(dragStart, cursor), Math.max(dragStart, cursor)];
  });
  listen("pointerup", () => {
    dragStart = null;
    if (range && range[0] < range[1]) onRange(...range);
  });
  for (const name of ["pointerleave", "blur"]) listen(name, () => (cursor = null));
  listen("keydown", ({ key }) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (move) cursor = points[points.indexOf(pointAt(cursor ?? end)) + move]?.at ?? cursor;
  });

  function show(history, calls, now) {
    points = history.map((point) => ({ ...point, at: Date.parse(point.time) }));
    steps = calls.filter((step) => step.status in MARK_STATES && Date.parse(step.time) >= points[0]?.at);
    end = Math.max(Date.parse(now) || 0, points.at(-1)?.at ?? 0, (points[0]?.at ?? 0) + 1000);
    render();
  }
  return { node: el("div", {}, legend, node), show };
}

const stepLine = (spans, name) =>
  spans.map((span, index) => `${index ? "V" : `M${span.left},`}${span[name]}H${span.right}`).join("");

const shortfallArea = (spans) =>
  spans
    .filter((span) => span.requirement < span.collateral)
    .map((span) => `M${span.left},${span.requirement}H${span.right}V${span.collateral}H${span.left}Z`)
    .join("");

const mark = (step, cx, cy) =>
  svg(
    "circle",
    { class: `mark ${MARK_STATES[step.status]}`, cx, cy, r: step.status === "increased" ? 3 : 5 },
    svg("title", {}, `${clock(step.time)} ${step.call_id} ${step.status}: ${money(step.amount)}`),
  );

function timeAxis(start, end, x, width) {
  const rough = (end - start) / 1000 / Math.max(2, width / 90);
  const seconds = TICK_SECONDS.find((each) => each >= rough) ?? Math.ceil(rough / 86400) * 86400;
  const write = seconds < 60 ? clock : seconds < 86400 ? minute : day;
  const [step, labels] = [seconds * 1000, []];
  for (let at = Math.ceil(start / step) * step; at <= end; at += step) {
    labels.push(svg("text", { x: x(at), y: HEIGHT - 6, "text-anchor": "middle" }, write(at)));
  }
  return labels;
}
