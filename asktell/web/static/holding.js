// The settings that an ask holds: at a value that is given, or the same for all that it asks for.

import { $, el, setText, warn } from "./dom.js";
import { carried, checkbox, drafts, field, keepingCursor, restore, settingField } from "./forms.js";

export function holding(tag) {
  const part = $("#holding");
  const key = `${tag} held`;
  const words = ([means, text]) => (means.startsWith("same ") ? means : `${means.replace("setting ", "")} = ${text}`);
  let study;

  // Also while it is folded away, since it changes what is handed out.
  function changed() {
    const pairs = carried(part);
    drafts.set(key, pairs);
    part.classList.toggle("holds", pairs.length > 0);
    setText($("summary", part), pairs.length ? `Holding ${pairs.map(words).join(", ")}` : "Hold some settings");
  }

  function fields(variable, at) {
    const same = Object.assign(checkbox(`same-${at}`), { means: `same ${variable.name}`, ariaLabel: `Same ${variable.name} for all` });
    return el("div", {}, settingField(variable, at, { blank: variable.given ? "not known" : "any" }), !variable.given && !variable.fidelity && field("same for all", same));
  }

  part.addEventListener("input", changed);
  return (state) => {
    if (study === state.study) return;
    study = state.study;
    keepingCursor(part, () => {
      $(".row", part).replaceChildren(...study.variables.map(fields).filter((_, at) => !study.variables[at].of_scenarios));
      const lost = restore(part, drafts.get(key) ?? []);
      if (lost.length) warn([`No longer in the problem, and so not held: ${lost.map(words).join(", ")}.`]);
    });
    changed();
  };
}
