// Figures and statuses, as people read them.

import { h, icon } from "./dom.js";

const WEEK = 7 * 86_400;

export function figure(value) {
  const size = Math.abs(value);
  if (size >= 1e9 || (size < 1e-4 && size > 0)) return value.toExponential(1);
  return value.toLocaleString(
    "en",
    size >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );
}

export const units = (unit) => (unit === "cycle" ? "cycles" : unit);
export const span = (value, unit) => `${figure(value)} ${value === 1 ? unit : units(unit)}`;
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
export const capital = (name) => name[0].toUpperCase() + name.slice(1).replaceAll(/[_-]/g, " ");

export function percent(share) {
  if (share > 0 && share < 1e-4) return "<0.01%";
  return `${figure(Number((100 * share).toPrecision(share < 0.1 ? 2 : 3)))}%`;
}

const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });
export const date = (time) => (time ? DATE.format(new Date(time)) : "");

function roughly(seconds) {
  if (seconds < 5400) return `${Math.max(1, Math.round(seconds / 60))} min`;
  return seconds < 172_800
    ? `${Math.round(seconds / 3600)} h`
    : count(Math.round(seconds / 86_400), "day");
}

/** Seconds from now to the planned replacement. The plan counts from the last data, not from now. */
export function dueIn(row, now) {
  if (row.replace_in == null || !row.unit_seconds) return Infinity;
  return (
    row.replace_in * row.unit_seconds - (row.heard ? Math.max(now - row.heard - row.unheard, 0) : 0)
  );
}

export const isStale = (row, now) =>
  row.heard != null && now - row.heard > (row.stale_after ?? Infinity);
export const isDue = (row, now) => row.action === "run" && dueIn(row, now) <= WEEK;

function statusOf(row, now) {
  if (row.action === "replace") return ["danger", "stop", "Replace"];
  if (row.action === "wait") return ["", "dots", "Waiting"];
  if (isDue(row, now)) return ["warn", "clock", "Run, due soon"];
  if (isStale(row, now)) return ["", "silent", "Run, no data"];
  return ["good", "check", "Run"];
}

export function pill(row, now) {
  const [tone, shape, word] = statusOf(row, now);
  return h("span", { class: `pill ${tone}` }, icon(shape), word);
}

/** The planned time, and a line to go under it. */
export function plan(row) {
  if (row.replace_in == null) return [row.action === "wait" ? "–" : "Never", ""];
  const rough =
    row.unit_seconds && row.replace_in ? `about ${roughly(row.replace_in * row.unit_seconds)}` : "";
  return [
    row.replace_in ? span(row.replace_in, row.time_unit) : "Now",
    date(row.replace_at) || rough,
  ];
}

export function lifeLeft({ remaining_life: life, time_unit: unit }) {
  if (!life || life.p50 == null) return [life ? "Unlimited" : "–", ""];
  return [span(life.p50, unit), `90%: ${figure(life.p05)} to ${span(life.p95, unit)}`];
}

export function freshness(row, now) {
  if (row.heard == null) return date(row.time) || "None yet";
  const text = now - row.heard < 60 ? "Just now" : `${roughly(now - row.heard)} ago`;
  return isStale(row, now) ? h("span", { class: "flag" }, icon("silent"), text) : text;
}
