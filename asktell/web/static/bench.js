// The settings that wait for a person: asking for them, and a card for each.

import { $, count, hasFocus, notify, reconcile, setText } from "./dom.js";
import { entryForm } from "./entry.js";
import { field, numberInput, onSubmit, typed } from "./forms.js";
import { refresh } from "./live.js";
import { post } from "./server.js";

export function bench(study) {
  const cards = $("#cards");
  const askButton = $("#ask button");
  let state;

  askButton.before(field("How many", numberInput("count", { value: "1" })));
  onSubmit($("#ask"), async () => {
    const { ids, message } = await post("ask", { last_ask: state.last_ask, fields: typed($("#ask")) }).finally(refresh);
    notify(message);
    const card = [...cards.children].find(({ rowId }) => rowId === ids[0]);
    // A slow ask must not pull its user out of another field.
    return () => card && hasFocus($("#ask")) && $("input", card).focus();
  });

  function make(row) {
    const card = entryForm(study, row, {
      done() {
        const next = card.nextElementSibling ?? card.previousElementSibling;
        if (hasFocus(card)) (next ? $("input", next) : askButton).focus();
        card.remove();
        show(state);
      },
    });
    return card;
  }

  function inUse(card) {
    if (card.ariaBusy) return true;
    const used = card.isTyped() || hasFocus(card);
    if (used) card.overtaken();
    return used;
  }

  function hint() {
    const unshown = state.bench_count - state.bench.length;
    if (unshown) return `${count(unshown)} more are pending. They follow as these are entered, and are all in the sheet.`;
    if (cards.children.length) return "";
    if (state.status.done) return `${state.status.message}${state.can_extend ? " Extend the budget to go on." : ""}`;
    if (state.with_workers) return `${count(state.with_workers)} pending with workers, and none for you.`;
    if (state.status.pending) return "Interrupted points wait to be offered again. Get the next settings to take them.";
    return "Nothing is pending. Get the next settings to try.";
  }

  function show(latest) {
    state = latest;
    reconcile(cards, state.bench, { make, inUse });
    setText($("#bench-hint"), hint());
  }
  return show;
}
