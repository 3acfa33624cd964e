// One asset: its decision, the evidence for it, and what has been done to it.

import { clear } from "./charts.js";
import { button, downloadCsv, fill, h, icon } from "./dom.js";
import { panelsFor } from "./panels.js";
import { reporter } from "./reporting.js";
import { source } from "./source.js";
import { wholeCards } from "./wholes.js";
import { capital, date, figure, freshness, lifeLeft, percent, pill, plan, span } from "./words.js";

export function assetPage(id, refresh) {
  const status = h("span");
  const facts = h("p", { class: "muted" });
  const buttons = h("div", { class: "row" });
  const messages = h("div", { class: "stack" });
  const tiles = h("div", { class: "tiles" });
  const wholes = h("div", { class: "cards" });
  const cards = h("div", { class: "cards" });
  const title = h("div", { class: "row" }, h("h1", { tabindex: -1 }, id), status);
  let view, panels, shownKinds;

  const reportButtons = reporter(id, refresh);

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
    fill(status, pill(row, source.now));
    fill(
      facts,
      `Profile ${state.profile} · Life ${state.life} · ${figure(state.samples)} samples · Last data: `,
      freshness(row, source.now),
    );
    fill(
      buttons,
      source.live && reportButtons.work(view),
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
                h("span", { class: "flag" }, icon("warning"), `${capital(alert.kind)}:`),
                " ",
                alert.message,
              ),
            ),
          ),
          source.live && reportButtons.acknowledge(),
        ),
    );
    fill(
      tiles,
      headlines(view).map(([label, main, under]) =>
        h(
          "div",
          { class: "card tile" },
          h("span", {}, label),
          h("b", {}, main),
          h("small", {}, under),
        ),
      ),
    );

    fill(wholes, wholeCards(source.wholes, new Set([id])));

    const kinds = JSON.stringify(view.kinds);
    if (kinds !== shownKinds) {
      shownKinds = kinds;
      clear(cards);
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
  return { elements: [header, messages, tiles, cards, wholes], update, close: () => clear(cards) };
}

function spareInWords({ spare, order_in: time, order_at: at, threshold }, unit) {
  const under = [date(at), threshold && `threshold ${percent(threshold)}`].filter(Boolean);
  const words = { order: "Order now", ordered: "On order", arrived: "In stock" };
  return [words[spare] ?? (time == null ? "–" : `Order in ${span(time, unit)}`), under.join(", ")];
}

function headlines({ state, row, step }) {
  const { decision, time_unit: unit } = state;
  const estimated = Math.max(...Object.values(state.models).map((model) => model.gap_damage ?? 0));
  return [
    ["Replace in", ...plan(row)],
    ["Remaining life", ...lifeLeft(row)],
    row.damage != null && [
      "Damage",
      percent(row.damage),
      estimated ? `${percent(estimated)} estimated for gaps` : "Miner sum",
    ],
    decision.spare && ["Spare", ...spareInWords(decision, unit)],
    ["Age", span(state.age, unit), "since installation"],
    [
      "Chance of failure",
      decision.failure_probability == null ? "–" : percent(decision.failure_probability),
      `in the next ${span(step, unit)}`,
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
