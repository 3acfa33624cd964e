// Modal dialogs.

import { fill, h } from "./dom.js";

/** Thrown by an action that sends nothing, with the reason. */
export class Refusal extends Error {}

/**
 * Show a modal form, and pass its values to `action` when it is submitted. If `action` throws, the
 * form stays open and shows the reason. `preview` may turn the values into a sentence, which is
 * shown as they are typed. The returned promise resolves when the form closes.
 */
export function openDialog({ title, text, fields = [], preview, confirm, action }) {
  const values = (form) => Object.fromEntries(new FormData(form));
  const echo = h("small", { role: "status", hidden: true });
  const problem = h("div", { class: "stack", role: "alert" });
  const button = h("button", { class: "primary" }, confirm);

  async function submit(event) {
    event.preventDefault();
    button.disabled = true;
    try {
      await action(values(event.target));
      dialog.close();
    } catch (error) {
      const reason =
        error.status || error instanceof Refusal
          ? error.message
          : "the daemon did not answer; it is safe to try again";
      fill(problem, h("p", { class: "notice danger" }, `Not confirmed: ${reason}.`));
      button.disabled = false;
    }
  }

  function showPreview(event) {
    echo.textContent = preview?.(values(event.currentTarget)) ?? "";
    echo.hidden = !echo.textContent;
  }

  const dialog = h(
    "dialog",
    { "aria-label": title },
    h(
      "form",
      { onsubmit: submit, oninput: showPreview },
      h("h2", {}, title),
      h("p", { class: "muted" }, text),
      fields.map(({ label, ...input }) => h("label", {}, label, h("input", input))),
      echo,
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
