// Formatting numbers, times and statuses for people to read.

import { h, icon } from "./dom.js";

const WEEK = 7 * 86_400;

/** Format a number with three significant digits, or as a whole number if it is 100 or more. */
export function figure(value) {
  const size = Math.abs(value);
  if (size >= 1e9 || (size < 1e-4 && size > 0)) return value.toExponential(1);
  return value.toLocaleString(
    "en",
    size >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );
}

/** Return the plural of a time unit. */
export const units = (unit) => (unit === "cycle" ? "cycles" : unit);

/** Format a length of time with its unit, such as "12.4 h" or "3 cycles". */
export const duration = (value, unit) => `${figure(value)} ${value === 1 ? unit : units(unit)}`;

/** Format a count with its noun, such as "1 part" or "2 parts". */
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

/** Turn a key into a label: "failure_cost" becomes "Failure cost". */
export const toLabel = (name) => name[0].toUpperCase() + name.slice(1).replaceAll(/[_-]/g, " ");

/** Format a share, where 1 is the whole, as a percentage. */
export function percent(share) {
  if (share > 0 && share < 1e-4) return "<0.01%";
  return `${figure(Number((100 * share).toPrecision(share < 0.1 ? 2 : 3)))}%`;
}

const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** Format a time in the browser's time zone. A missing time gives "". */
export const date = (time) => (time ? DATE.format(new Date(time)) : "");

function roughTime(seconds) {
  if (seconds < 5400) return `${Math.max(1, Math.round(seconds / 60))} min`;
  return seconds < 172_800
    ? `${Math.round(seconds / 3600)} h`
    : count(Math.round(seconds / 86_400), "day");
}

/**
 * Return the seconds from `now` to the planned replacement, or Infinity if none is planned. The
 * plan counts from the last data, so the time since then is subtracted.
 */
export function dueIn(row, now) {
  if (row.replace_in == null || !row.unit_seconds) return Infinity;
  return (
    row.replace_in * row.unit_seconds - (row.heard ? Math.max(now - row.heard - row.unheard, 0) : 0)
  );
}

/** Return whether the asset's last data is older than its profile allows. */
export const isStale = (row, now) =>
  row.heard != null && now - row.heard > (row.stale_after ?? Infinity);

/** Return whether the asset may keep running, but is due for replacement within a week. */
export const isDue = (row, now) => row.action === "run" && dueIn(row, now) <= WEEK;

function statusOf(row, now) {
  if (row.action === "replace") return ["danger", "stop", "Replace"];
  if (row.action === "wait") return ["", "dots", "Waiting"];
  if (isDue(row, now)) return ["warn", "clock", "Run, due soon"];
  if (isStale(row, now)) return ["", "silent", "Run, no data"];
  return ["good", "check", "Run"];
}

/** Create the badge that shows an asset's status with an icon, a word and a colour. */
export function statusPill(row, now) {
  const [tone, shape, word] = statusOf(row, now);
  return h("span", { class: `pill ${tone}` }, icon(shape), word);
}

/** Return the time until the planned replacement, and a second line with its date if known. */
export function plannedTime(row) {
  if (row.replace_in == null) return [row.action === "wait" ? "–" : "Never", ""];
  const rough =
    row.unit_seconds && row.replace_in
      ? `about ${roughTime(row.replace_in * row.unit_seconds)}`
      : "";
  return [
    row.replace_in ? duration(row.replace_in, row.time_unit) : "Now",
    date(row.replace_at) || rough,
  ];
}

/** Return the median remaining life, and a second line with its 90% interval. */
export function lifeLeft({ remaining_life: life, time_unit: unit }) {
  if (!life || life.p50 == null) return [life ? "Unlimited" : "–", ""];
  return [duration(life.p50, unit), `90%: ${figure(life.p05)} to ${duration(life.p95, unit)}`];
}

/** Return when the asset's last data arrived, with a warning icon if that is too long ago. */
export function lastData(row, now) {
  if (row.heard == null) return date(row.time) || "None yet";
  const text = now - row.heard < 60 ? "Just now" : `${roughTime(now - row.heard)} ago`;
  return isStale(row, now) ? h("span", { class: "flag" }, icon("silent"), text) : text;
}
