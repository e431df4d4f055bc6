// Fields and forms. The server checks what is typed; a refusal is shown beside its field, and never
// changes what was typed.

import { $, el, hasFocus, quiet, setEnabled } from "./dom.js";
import { holdKeys } from "./keys.js";
import { CONFLICT } from "./server.js";

// After a click or a tap a form stays busy and in place this long, so that a double one acts once.
const DOUBLE_CLICK_MILLISECONDS = 500;
// An iPhone's decimal keypad has no minus sign.
const NUMBER_MODE = navigator.userAgent.includes("iPhone") ? "text" : "decimal";

let fieldCount = 0;
let byKeyboard = false;

export function field(label, control, hint = "") {
  control.id = `field-${fieldCount++}`;
  const problem = el("p", { className: "field-problem", id: `${control.id}-problem` });
  control.setAttribute("aria-describedby", problem.id);
  control.addEventListener("input", () => mark(control, ""));
  const caption = el("label", { htmlFor: control.id }, label, hint && " ", quiet(hint));
  return el("div", { className: `field ${control.type}` }, caption, control, problem);
}

export const textInput = (name, properties) =>
  el("input", { name, autocomplete: "off", autocapitalize: "off", spellcheck: false, ...properties });

export const numberInput = (name, properties) =>
  textInput(name, { inputMode: NUMBER_MODE, className: "number", ...properties });

export const checkbox = (name) => el("input", { name, type: "checkbox" });

export const select = (name, options) =>
  el("select", { name }, options.map(([value, text]) => el("option", { value }, text)));

const controls = (root) => [...root.querySelectorAll("[name]")];

// All as text; a ticked box is "yes".
export function typed(root) {
  const read = (control) => (control.type === "checkbox" ? (control.checked ? "yes" : "") : control.value);
  return Object.fromEntries(controls(root).map((control) => [control.name, read(control)]));
}

export function fill(root, values) {
  for (const control of controls(root).filter(({ name }) => name in values)) {
    if (control.type === "checkbox") control.checked = Boolean(values[control.name]);
    else control.value = values[control.name];
  }
}

// What is typed and not yet sent, so that it survives reloading the tab.
export const drafts = {
  get: (key) => JSON.parse(sessionStorage.getItem(`draft ${key}`)),
  set: (key, values) => sessionStorage.setItem(`draft ${key}`, JSON.stringify(values)),
  drop: (key) => sessionStorage.removeItem(`draft ${key}`),
};

function mark(control, message) {
  control.ariaInvalid = message ? "true" : null;
  $(".field-problem", control.parentElement).textContent = message;
}

// Returns the first field that has one.
function showProblems(form, { message = "", fields = {} }) {
  for (const control of controls(form)) mark(control, fields[control.name] ?? "");
  const first = $("[aria-invalid]", form);
  $(".problem", form).textContent = first ? "" : message;
  first?.closest("details")?.setAttribute("open", "");
  return first;
}

function setBusy(form, busy) {
  form.ariaBusy = busy ? "true" : null;
  for (const button of form.querySelectorAll("button:not([type=button])")) setEnabled(button, !busy);
  // What is typed into a form that has been sent would be neither recorded nor kept.
  for (const control of form.querySelectorAll("input:not([type=file], [type=checkbox]), textarea")) control.readOnly = busy;
}

// `act(value of the button, isClick)` does the work. If it returns a function, that is called once
// the form is free again, and is told whether the person still waits there. Meanwhile keys are held,
// unless `act` itself `movesOn` to another form. `check(value)` may return problems by field first.
export function onSubmit(form, act, { check, movesOn = false } = {}) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    const fields = check?.(event.submitter?.value);
    showProblems(form, fields ? { fields } : {})?.focus();
    if (fields) return;
    setBusy(form, true);
    const pause = new Promise((resolve) => setTimeout(resolve, DOUBLE_CLICK_MILLISECONDS));
    const isClick = !byKeyboard;
    const hold = movesOn ? null : holdKeys();
    let finish;
    try {
      finish = await act(event.submitter?.value, isClick);
      if (isClick) await pause;
    } catch (refusal) {
      const first = showProblems(form, refusal);
      hold?.abandon();
      if (hold && hasFocus(form)) first?.focus();
      // Sending again overrides someone else, so it must be meant.
      if (refusal.status === CONFLICT) await pause;
    }
    setBusy(form, false);
    if (hold) hold.release(finish);
    else finish?.();
  });
}

document.addEventListener("pointerdown", () => (byKeyboard = false));
document.addEventListener("keydown", () => (byKeyboard = true));

// For a double click that is slower than the pause above. Its second half must neither act nor
// take the cursor from the field that the first half gave it to.
for (const type of ["mousedown", "click"]) {
  document.addEventListener(type, (event) => {
    if (event.detail > 1 && event.target.closest("button:not([type=button])")) event.preventDefault();
  });
}
