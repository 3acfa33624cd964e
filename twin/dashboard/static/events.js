// The buttons and dialogs with which people report work on an asset.

import { openDialog } from "./dialog.js";
import { button } from "./dom.js";
import { date, toLabel } from "./format.js";
import { source } from "./source.js";

const WHEN = { label: "When (leave empty for now)", name: "when", type: "datetime-local" };
const NOTE = { label: "Note (optional)", name: "note", maxlength: 2000 };

/**
 * Return the functions that create an asset's buttons: `work` and `acknowledge`. `refresh` is
 * called after an event has been recorded.
 */
export function eventButtons(id, refresh) {
  /** The event's id is chosen when the dialog opens, so a retry cannot record it twice. */
  function record(event, { signals, ...dialog }) {
    const eventId = `web-${Date.now().toString(36)}-${Math.random().toString(36).slice(2, 8)}`;
    return openDialog({
      ...dialog,
      action: async ({ when, note, ...measured }) => {
        const details = {
          ...(when && { time: new Date(when).toISOString() }),
          ...(note && { note }),
          ...(signals && {
            readings: Object.fromEntries(
              signals.map((signal, at) => [signal, Number(measured[`reading${at}`])]),
            ),
          }),
        };
        await source.report(id, { id: eventId, ...event, ...details });
        await refresh();
      },
    });
  }

  const renew = (event, noun) => () =>
    record(
      { event },
      {
        title: `Record a ${noun} of ${id}?`,
        text: "The present life goes on record, and a new part starts with no damage. A mistake can be undone.",
        fields: [WHEN, NOTE],
        confirm: `Record ${noun}`,
      },
    );
  const undo = (view) => () =>
    record(
      { event: "undone", undoes: view.undoable.id },
      {
        title: `Undo “${view.undoable.event}” of ${date(view.undoable.time)}?`,
        text: "The earlier part is put back in service, with its own damage and all that was measured since.",
        confirm: "Undo it",
      },
    );
  const acknowledge = () =>
    record(
      { event: "acknowledged" },
      {
        title: "Acknowledge the open alerts?",
        text: "They stay in the history. The damage and the decision do not change.",
        fields: [NOTE],
        confirm: "Acknowledge",
      },
    );
  const spareEvent = (event, noun) => () =>
    record(
      { event },
      {
        title: `Record the ${noun} of a spare for ${id}?`,
        text: "It is used up by the next renewal.",
        fields: [WHEN, NOTE],
        confirm: `Record ${noun}`,
      },
    );
  const inspect = (view) => () =>
    record(
      { event: "inspected" },
      {
        signals: view.inspected,
        title: `Record an inspection of ${id}?`,
        text: "The forecast goes on from what was measured.",
        fields: [
          ...view.inspected.map((signal, at) => ({
            label: toLabel(signal),
            name: `reading${at}`,
            type: "number",
            step: "any",
            required: true,
          })),
          WHEN,
          NOTE,
        ],
        confirm: "Record inspection",
      },
    );

  return {
    acknowledge: () => button("Acknowledge", acknowledge),
    work: (view) => [
      button("Record replacement", renew("replaced", "replacement"), "primary"),
      button("Record failure", renew("failed", "failure")),
      view.inspected.length > 0 && button("Record inspection", inspect(view)),
      ["wait", "order"].includes(view.row.spare) &&
        button("Record order", spareEvent("ordered", "order")),
      view.row.spare === "ordered" && button("Record arrival", spareEvent("arrived", "arrival")),
      view.undoable && button("Undo renewal", undo(view)),
    ],
  };
}
