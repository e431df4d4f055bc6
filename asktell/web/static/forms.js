// Fields and forms. The server checks what is typed; a refusal is shown beside its field, and never
// changes what was typed.

import { $, el, quiet, setEnabled } from "./dom.js";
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

export function showProblems(form, { message = "", fields = {} }) {
  for (const control of controls(form)) mark(control, fields[control.name] ?? "");
  const first = $("[aria-invalid]", form);
  $(".problem", form).textContent = first ? "" : message;
  first?.closest("details")?.setAttribute("open", "");
  first?.focus();
}

// `act(value of the button)` does the work. If it returns a function, that is called once the form
// is free again.
export function onSubmit(form, act) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    const buttons = [...form.querySelectorAll("button:not([type=button])")];
    const setBusy = (busy) => {
      form.ariaBusy = busy ? "true" : null;
      for (const button of buttons) setEnabled(button, !busy);
    };
    setBusy(true);
    showProblems(form, {});
    const pause = new Promise((resolve) => setTimeout(resolve, DOUBLE_CLICK_MILLISECONDS));
    // A typist goes straight on to the next field, and must find it ready.
    const isClick = !byKeyboard;
    let finish;
    try {
      finish = await act(event.submitter?.value);
      if (isClick) await pause;
    } catch (refusal) {
      showProblems(form, refusal);
      // Sending again overrides someone else, so it must be meant.
      if (refusal.status === CONFLICT) await pause;
    }
    setBusy(false);
    finish?.();
  });
}

document.addEventListener("pointerdown", () => (byKeyboard = false));
document.addEventListener("keydown", (event) => {
  byKeyboard = true;
  if (event.repeat && event.key === "Enter" && event.target.localName !== "textarea") event.preventDefault();
});

// For a double click that is slower than the pause above.
document.addEventListener("click", (event) => {
  if (event.detail > 1 && event.target.closest("button:not([type=button])")) event.preventDefault();
});
