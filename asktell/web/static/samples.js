// What the lists of samples share: a sample in a line, and the fields for its readings to come.

import { $ } from "./dom.js";
import { field, readingInput } from "./forms.js";

export const settingsText = (variables, settings) =>
  variables.flatMap(({ name, unit }, at) => (settings[at] === null ? [] : `${name} ${settings[at]} ${unit}`.trim())).join(", ");

// Gives `list` a field for each reading that is wanted. One with text in it stays, so that what was
// typed is never lost when somebody else is first.
export function listWanted(list, { id, wanted }, draft) {
  const names = wanted.map(({ name }) => `${id}:${name}`);
  for (const control of list.querySelectorAll("[name]")) {
    if (!names.includes(control.name) && !control.value) control.parentElement.remove();
  }
  wanted.forEach(({ name, hint }, at) => {
    if ([...list.querySelectorAll("[name]")].some((control) => control.name === names[at])) return;
    list.insertBefore(field(name, readingInput(names[at], { value: draft[names[at]] ?? "" }), hint), $("button", list));
  });
}
