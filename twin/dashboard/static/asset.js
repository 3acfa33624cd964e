// The page of one asset: its decision, the evidence for it, and the work done on it.

import { assemblyCards } from "./assemblies.js";
import { clearCharts } from "./charts.js";
import { button, downloadCsv, fill, h, icon } from "./dom.js";
import { eventButtons } from "./events.js";
import {
  date,
  duration,
  figure,
  lastData,
  lifeLeft,
  percent,
  plannedTime,
  statusPill,
  toLabel,
} from "./format.js";
import { panelsFor } from "./panels.js";
import { source } from "./source.js";

/**
 * Create an asset's page, as {elements, update, close}. It calls `refresh` after an event is sent.
 */
export function assetPage(id, refresh) {
  const status = h("span");
  const facts = h("p", { class: "muted" });
  const buttons = h("div", { class: "row" });
  const messages = h("div", { class: "stack" });
  const tiles = h("div", { class: "tiles" });
  const assemblies = h("div", { class: "cards" });
  const cards = h("div", { class: "cards" });
  const title = h("div", { class: "row" }, h("h1", { tabindex: -1 }, id), status);
  let view, panels, shownKinds;

  const eventControls = eventButtons(id, refresh);

  async function update() {
    if (!source.rows.has(id)) {
      return fill(
        messages,
        h(
          "p",
          { class: "card empty" },
          "No sample or event has come for this asset. It appears here when one does.",
        ),
      );
    }
    view = await source.asset(id);
    const { state, row } = view;
    fill(status, statusPill(row, source.now));
    fill(
      facts,
      `Profile ${state.profile} · Life ${state.life} · ${figure(state.samples)} samples · Last data: `,
      lastData(row, source.now),
    );
    fill(
      buttons,
      source.live && eventControls.work(view),
      button("Export CSV", () => exportHistory(view)),
    );
    fill(
      messages,
      h("p", { class: `notice ${row.action === "replace" ? "danger" : ""}` }, row.reason),
      state.notes.map((note) => h("p", { class: "notice" }, note)),
      state.alerts.length > 0 &&
        h(
          "div",
          { class: "notice warn row apart" },
          h(
            "div",
            { class: "stack" },
            state.alerts.map((alert) =>
              h(
                "p",
                {},
                h("span", { class: "flag" }, icon("warning"), `${toLabel(alert.kind)}:`),
                " ",
                alert.message,
              ),
            ),
          ),
          source.live && eventControls.acknowledge(),
        ),
    );
    fill(
      tiles,
      keyFigures(view).map(([label, main, under]) =>
        h(
          "div",
          { class: "card tile" },
          h("span", {}, label),
          h("b", {}, main),
          h("small", {}, under),
        ),
      ),
    );

    fill(assemblies, assemblyCards(source.assemblies, new Set([id])));

    const kinds = JSON.stringify(view.kinds);
    if (kinds !== shownKinds) {
      shownKinds = kinds;
      clearCharts(cards);
      panels = panelsFor(view);
      cards.replaceChildren(...panels.map((panel) => panel.element));
    }
    for (const panel of panels) await panel.update(view);
  }

  const header = h(
    "div",
    { class: "row apart" },
    h("div", {}, h("a", { href: "#/" }, "← Fleet"), title, facts),
    buttons,
  );
  const elements = [header, messages, tiles, cards, assemblies];
  return { elements, update, close: () => clearCharts(cards) };
}

function spareInWords({ spare, order_in: time, order_at: at, threshold }, unit) {
  const under = [date(at), threshold && `threshold ${percent(threshold)}`].filter(Boolean);
  const words = { order: "Order now", ordered: "On order", arrived: "In stock" };
  const main = words[spare] ?? (time == null ? "–" : `Order in ${duration(time, unit)}`);
  return [main, under.join(", ")];
}

function keyFigures({ state, row, step }) {
  const { decision, time_unit: unit } = state;
  const estimated = Math.max(...Object.values(state.models).map((model) => model.gap_damage ?? 0));
  return [
    ["Replace in", ...plannedTime(row)],
    ["Remaining life", ...lifeLeft(row)],
    row.damage != null && [
      "Damage",
      percent(row.damage),
      estimated ? `${percent(estimated)} estimated for gaps` : "Miner sum",
    ],
    decision.spare && ["Spare", ...spareInWords(decision, unit)],
    ["Age", duration(state.age, unit), "since installation"],
    [
      "Chance of failure",
      decision.failure_probability == null ? "–" : percent(decision.failure_probability),
      `in the next ${duration(step, unit)}`,
    ],
    [
      "Cost rate",
      decision.cost_rate == null ? "–" : figure(decision.cost_rate),
      `per ${unit} of service`,
    ],
  ].filter(Boolean);
}

function exportHistory({ state, history }) {
  const indicators = Object.entries(state.models).flatMap(([model, each]) =>
    Object.keys(each).map((name) => [model, name]),
  );
  const plain = ["time", "life", "age", "action", "replace_in"];
  const points = ["p05", "p50", "p95"];
  downloadCsv(`${state.asset}.csv`, [
    [
      "asset",
      "time_unit",
      ...plain,
      ...points.map((name) => `remaining_life_${name}`),
      ...indicators.map((pair) => pair.join(".")),
    ],
    ...history.states.map((each) => [
      state.asset,
      state.time_unit,
      ...plain.map((name) => each[name]),
      ...points.map((name) => each.remaining_life?.[name]),
      ...indicators.map(([model, name]) => each.models[model]?.[name]),
    ]),
  ]);
}
