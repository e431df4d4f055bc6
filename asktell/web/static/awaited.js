// The results with a reading that is still to be measured, each with the fields to fill it in.

import { $, count, el, hasFocus, notify, quiet, reconcile, setChildren, setText } from "./dom.js";
import { showRefused } from "./entry.js";
import { drafts, fieldsFrom, moveTo, onSubmit, typed } from "./forms.js";
import { refresh, showMoreCards } from "./live.js";
import { listWanted, settingsText } from "./samples.js";
import { post } from "./server.js";

export function awaited({ study: { tag } }) {
  const [part, list, more] = [$("#awaited"), $("#awaited > div"), $("#awaited .more")];
  const isTyped = (form) => Object.values(typed(form)).some((text) => text.trim());
  let state;

  function make({ id }) {
    const key = `${tag} late ${id}`;
    const [about, fields] = [el("div"), el("div", { className: "row route" }, el("button", {}, "Record"))];
    const form = el("form", { ariaLabel: `Late readings of ${id}` }, about, fields, el("p", { className: "problem", role: "alert" }));

    form.update = (sample) => {
      const known = sample.readings.length && ` ${sample.readings.join(", ")}`;
      setChildren(about, el("p", {}, el("strong", {}, `#${id}`), known, quiet(sample.labels.map((label) => ` · ${label}`).join(""))), quiet(settingsText(state.study.variables, sample.settings)));
      listWanted(fields, sample, drafts.get(key) ?? {});
    };
    form.addEventListener("input", () => drafts.set(key, typed(form)));
    // As on a card, Enter leads on whatever was typed. It passes over a result that is left blank.
    form.addEventListener("enter", (event) => {
      event.preventDefault();
      const [, next] = fieldsFrom(event.target);
      if (next) return moveTo(next);
      if (isTyped(form)) form.requestSubmit();
      if (form.nextElementSibling) moveTo($("[name]", form.nextElementSibling));
      else $("#awaited h2").focus({ preventScroll: true });
    });
    onSubmit(
      form,
      async () => {
        form.isRefused = false;
        notify((await post("fill", { problem: state.study.problem, fields: typed(form) })).message);
        drafts.drop(key);
        await refresh();
        return () => {
          for (const control of form.querySelectorAll("[name]")) control.value = "";
          if (hasFocus(form)) document.activeElement.blur();
          show(state);
          showRefused();
        };
      },
      () => {
        form.isRefused = isTyped(form);
        showRefused();
      },
    );
    return form;
  }

  function show(latest) {
    state = latest;
    reconcile(list, state.awaited, { make, inUse: (form) => form.ariaBusy || isTyped(form) || hasFocus(form) });
    part.hidden = !list.children.length;
    const unshown = state.awaited_count - state.awaited.length;
    more.hidden = !unshown;
    setText(more, `Show more of the ${count(state.awaited_count)}`);
  }

  more.onclick = () => showMoreCards(4 * state.awaited.length);
  return show;
}
