// The panel for trying other costs. It computes in the browser, so it cannot change the live twin.

import { costChart, draw } from "./charts.js";
import { card, fill, h } from "./dom.js";
import { duration, figure, longestLife, toLabel } from "./format.js";

/** Create the panel with the cost curve and an input for each cost, as {element, update}. */
export function costPanel() {
  const plot = h("div", {
    class: "chart",
    role: "img",
    "aria-label": "Cost rate against the time of replacement",
  });
  const inputs = h("div", { class: "stack" });
  const verdict = h("output");
  const reset = h("button", { type: "reset", hidden: true }, "Back to the real costs");
  const form = h(
    "form",
    { onsubmit: (event) => event.preventDefault(), onreset: () => tryCosts({}) },
    inputs,
    verdict,
    reset,
  );
  const content = h("div", { class: "what-if" }, plot, form);
  const nothing = h(
    "p",
    { class: "empty" },
    "There is no cost curve until a forecast gives the part an end.",
  );
  const element = card(
    "When to replace",
    "The cost per unit of service for each choice. Trying other costs here changes nothing in the twin.",
    content,
    nothing,
  );
  element.classList.add("wide");
  let view;
  let tried = {};

  function tryCosts(costs) {
    tried = costs;
    show();
  }

  function control([name, value]) {
    const number = h("input", { type: "number", min: 0, step: "any", value });
    const slider = h("input", {
      type: "range",
      min: -1.5,
      max: 1.5,
      step: 0.02,
      value: 0,
      "aria-label": `${toLabel(name)}, as a multiple`,
    });
    number.addEventListener("input", () => {
      if (!(number.valueAsNumber > 0)) return;
      slider.value = Math.log10(number.valueAsNumber / value);
      tryCosts({ ...tried, [name]: number.valueAsNumber });
    });
    slider.addEventListener("input", () => {
      number.value = Number((value * 10 ** slider.valueAsNumber).toPrecision(3));
      tryCosts({ ...tried, [name]: number.valueAsNumber });
    });
    return h("label", {}, toLabel(name), number, slider);
  }

  function show() {
    const { costs, state } = view;
    const unit = state.time_unit;
    const changed = Object.entries(tried).some(([name, value]) => value !== costs.values[name]);
    const real = costRates(costs, costs.values);
    const other = changed && costRates(costs, { ...costs.values, ...tried });
    const { time, rate, never } = other || { ...real, time: state.decision.replace_in ?? Infinity };
    const action = other ? (time < costs.acts_within ? "replace" : "run") : state.decision.action;
    const when =
      time > longestLife(unit)
        ? "Run to failure"
        : time === 0
          ? "Replace now"
          : `Replace in ${other ? "about " : ""}${duration(time, unit)}`;
    reset.hidden = !changed;
    fill(
      verdict,
      h(
        "small",
        {},
        `${other ? "At these costs the action would be" : "At the real costs the action is"} “${action}”`,
      ),
      h("b", {}, when),
      h(
        "small",
        {},
        `${figure(rate)} per ${unit}, against ${figure(never)} ${costs.ends ? "at the mean life" : "for running on"}`,
      ),
    );
    return draw(plot, () => costChart(costs, real, other, unit));
  }

  return {
    element,
    update(latest) {
      view = latest;
      content.hidden = !view.costs;
      nothing.hidden = !content.hidden;
      if (!view.costs) return null;
      fill(inputs, Object.entries(view.costs.values).map(control));
      return show();
    },
  };
}

/**
 * Return the cost rates and their optimum for these costs. A cost rate is linear in the costs, so
 * it is a weighted sum of one curve for each cost.
 */
function costRates({ times, curves, ends }, values) {
  const rates = times.map((_, at) =>
    Object.entries(values).reduce(
      (sum, [name, value]) => sum + value * (curves[name][at] ?? Infinity),
      0,
    ),
  );
  const rate = Math.min(...rates);
  const never = rates.at(-1);
  return {
    rates,
    rate,
    never,
    time: ends || rate < never * (1 - 1e-7) ? times[rates.indexOf(rate)] : Infinity,
  };
}
