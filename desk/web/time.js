// Times are shown in the houses' zone, wherever the browser is.

import { UNKNOWN } from "./money.js";

const FORMAT = new Intl.DateTimeFormat("en-GB", {
  timeZone: "Europe/Berlin",
  timeZoneName: "short",
  hourCycle: "h23",
  year: "numeric",
  ...Object.fromEntries(["month", "day", "hour", "minute", "second"].map((part) => [part, "2-digit"])),
});

function formatter(write) {
  return (time) => {
    if (time === null || time === undefined) return UNKNOWN;
    return write(
      Object.fromEntries(FORMAT.formatToParts(new Date(time)).map((part) => [part.type, part.value])),
    );
  };
}

export const minute = formatter((at) => `${at.hour}:${at.minute}`);
export const clock = formatter((at) => `${at.hour}:${at.minute}:${at.second}`);
export const day = formatter((at) => `${at.year}-${at.month}-${at.day}`);
export const zone = formatter((at) => at.timeZoneName);
export const stamp = (time) => (time ? `${day(time)} ${clock(time)}` : UNKNOWN);

/** The value of a datetime-local field, and the instant that such a value names. */
export const toField = (time) => `${day(time)}T${clock(time)}`;

export function fromField(text) {
  const asUtc = Date.parse(`${text}Z`);
  const offsetAt = (instant) => Date.parse(`${toField(instant)}Z`) - instant;
  return new Date(asUtc - offsetAt(asUtc - offsetAt(asUtc))).toISOString();
}

export const secondsBetween = (start, end) => (new Date(end) - new Date(start)) / 1000;

export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const pair = (large, unit, small, smallUnit) =>
    `${Math.floor(large)}${unit} ${String(Math.floor(small)).padStart(2, "0")}${smallUnit}`;
  if (whole < 60) return `${whole}s`;
  if (whole < 3600) return pair(whole / 60, "m", whole % 60, "s");
  if (whole < 86400) return pair(whole / 3600, "h", (whole / 60) % 60, "m");
  return pair(whole / 86400, "d", (whole / 3600) % 24, "h");
}
