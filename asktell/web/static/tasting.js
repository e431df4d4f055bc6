// In a judged study, the new samples beside the favourite. They take the place of the cards.

import { $, count, el, notify, setText } from "./dom.js";
import { refresh } from "./live.js";
import { orderForm } from "./ordering.js";
import { post } from "./server.js";

export function tasting({ study: { tag } }) {
  const more = el("p", { className: "quiet" });
  let state;

  const form = orderForm({
    title: "Put these samples in order",
    verb: "Record the order",
    key: `${tag} order`,
    stamp: () => state.tasting.last,
    async send(order, fields, last) {
      notify((await post("rank", { order, last, problem: state.study.problem, fields })).message);
      await refresh();
      return (hadFocus) => hadFocus && $("#ask .primary").focus();
    },
  });

  // The cursor is nowhere after loading, and on the button that asks after a round.
  document.addEventListener("key", (event) => {
    if (event.target.matches("body, #ask .primary") && form.checkVisibility() && !$("dialog[open]")) form.takeKey(event);
  });

  return (latest) => {
    state = latest;
    if (!state.tasting) return $("#tasting").replaceChildren();
    if (!form.isConnected) $("#tasting").append(form, more);
    form.show(state.study, state.tasting.samples);
    setText(more, state.tasting.unshown ? `${count(state.tasting.unshown)} more samples come once these are judged.` : "");
  };
}
