// The rankings so far, newest first. Each can be corrected or withdrawn.

import { $, el, notify, quiet, reconcile, setChildren, smallButton } from "./dom.js";
import { onSubmit } from "./forms.js";
import { refresh, showMoreCards } from "./live.js";
import { orderForm } from "./ordering.js";
import { post } from "./server.js";

// An empty order stands for a withdrawn ranking.
const replace = (number, was, order) => post("correct", { number, was, order, fields: {} }).finally(refresh);

export function rankings() {
  const [list, more, dialog] = [$("#rankings > div"), $("#rankings .more"), $("#correction")];
  let state;

  async function correct({ id, order: was, text }) {
    const { samples } = await post("samples", { order: was, fields: {} });
    const form = orderForm({
      title: `Ranking ${id} was: ${text}`,
      verb: "Replace the ranking",
      stamp: () => was,
      cancel: () => dialog.close(),
      async send(order) {
        notify((await replace(id, was, order)).message);
        return () => dialog.close();
      },
    });
    form.show(state.study, samples);
    return () => {
      dialog.replaceChildren(form);
      dialog.showModal();
      $("h3", form).focus();
    };
  }

  async function withdraw({ id, order }) {
    const { message } = await replace(id, order, []);
    const undo = async () => notify((await replace(id, [], order).catch((refusal) => refusal)).message);
    return () => {
      notify(message, smallButton("Undo", undo));
      show(state);
    };
  }

  function make({ id }) {
    let shown;
    const text = el("p");
    const buttons = ["Correct", "Withdraw"].map((value) => el("button", { className: "small", value }, value));
    const form = el("form", { ariaLabel: `Ranking ${id}` }, text, buttons, el("p", { className: "problem", role: "alert" }));
    form.update = (ranking) => setChildren(text, quiet(`${id}. `), (shown = ranking).text);
    onSubmit(form, (action) => (action === "Withdraw" ? withdraw : correct)(shown));
    return form;
  }

  function show(latest) {
    state = latest;
    const { rankings: listed = [], count = 0 } = state.tasting ?? {};
    reconcile(list, listed, { make, descending: true, inUse: (form) => form.ariaBusy });
    $("#rankings").hidden = !list.children.length;
    more.hidden = count <= listed.length;
  }

  more.onclick = () => showMoreCards(4 * state.tasting.rankings.length);
  return show;
}
