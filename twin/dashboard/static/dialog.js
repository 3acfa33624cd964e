// Modal dialogs.

import { fill, h } from "./dom.js";

/**
 * Show a modal form, and pass its values to `action` when it is submitted. If `action` throws, the
 * form stays open and shows the reason. The returned promise resolves when the form closes.
 */
export function openDialog({ title, text, fields = [], confirm, action }) {
  const problem = h("div", { class: "stack", role: "alert" });
  const button = h("button", { class: "primary" }, confirm);

  async function submit(event) {
    event.preventDefault();
    button.disabled = true;
    try {
      await action(Object.fromEntries(new FormData(event.target)));
      dialog.close();
    } catch (error) {
      const reason = error.status
        ? error.message
        : "the daemon did not answer; it is safe to try again";
      fill(problem, h("p", { class: "notice danger" }, `Not confirmed: ${reason}.`));
      button.disabled = false;
    }
  }

  const dialog = h(
    "dialog",
    { "aria-label": title },
    h(
      "form",
      { onsubmit: submit },
      h("h2", {}, title),
      h("p", { class: "muted" }, text),
      fields.map(({ label, ...input }) => h("label", {}, label, h("input", input))),
      problem,
      h(
        "div",
        { class: "row" },
        h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
        button,
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.remove())));
}
