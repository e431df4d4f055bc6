// Fields and forms. The server checks what is typed; a refusal is shown beside its field, and never
// changes what was typed.

import { $, el, hasFocus, quiet, setEnabled } from "./dom.js";
import { hasHeldKeys, playHeld, stopTyping } from "./keys.js";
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

// A reading may be "88 ± 0.5", "<0.1" or "yes", which no keypad of numbers has.
export const readingInput = (name, properties) => numberInput(name, { inputMode: "text", ...properties });

export const hidden = (name) => el("input", { name, type: "hidden" });

export const checkbox = (name) => el("input", { name, type: "checkbox" });

export const fileInput = (name, properties) => el("input", { name, type: "file", accept: ".csv,.tsv,.txt,.xlsx", ...properties });

export const select = (name, options) =>
  el("select", { name }, options.map(([value, text]) => el("option", { value }, text)));

const controls = (root) => [...root.querySelectorAll("[name]")];

function read(control) {
  if (control.type === "file") return control.files[0]?.name ?? "";
  return control.type === "checkbox" ? (control.checked ? "yes" : "") : control.value;
}

function write(control, text) {
  if (control.type === "checkbox") control.checked = Boolean(text);
  else if (control.type !== "file") control.value = text;
}

// All as text; a ticked box is "yes".
export const typed = (root) => Object.fromEntries(controls(root).map((control) => [control.name, read(control)]));

export function fill(root, values) {
  for (const control of controls(root).filter(({ name }) => name in values)) write(control, values[control.name]);
}

// This field, and those that Enter leads to from it. One that is in no such group stands alone.
export function fieldsFrom(control) {
  const group = controls(control.closest(".route") ?? control.parentElement);
  return group.slice(group.indexOf(control));
}

// What is typed next replaces what the field holds.
export function moveTo(control, options) {
  control.focus(options);
  control.select?.();
}

// A field's name goes by its place, which a revision may change. What it `means` stays.
const meaning = (control) => control.means ?? control.name;

// Pairs of a meaning and a text, for the fields that differ from `standing`.
export function carried(root, standing = {}) {
  const changed = controls(root).filter((control) => read(control) !== (standing[control.name] ?? ""));
  return changed.map((control) => [meaning(control), read(control)]);
}

// Returns the pairs that have no field.
export function restore(root, pairs) {
  return pairs.filter(([means, text]) => {
    const control = controls(root).find((each) => meaning(each) === means);
    if (!control || (control.options && ![...control.options].some(({ value }) => value === text))) return Boolean(text);
    write(control, text);
    return false;
  });
}

// `build()` replaces the fields. The cursor stays where it was, or else goes to the end of `spare()`.
export function keepingCursor(root, build, spare) {
  const old = document.activeElement;
  const [isInside, { selectionStart: start, selectionEnd: end }] = [root.contains(old), old];
  build();
  if (!isInside || hasFocus(root)) return;
  const control = controls(root).find((each) => meaning(each) === meaning(old));
  const target = control ?? spare?.();
  target?.closest("details")?.setAttribute("open", "");
  target?.focus({ preventScroll: true });
  if (control && typeof start === "number") control.setSelectionRange?.(start, end);
}

// In a result a choice `isTyped`: a drop-down would take "B" for "Bz", and a typo for anything.
export function settingField({ name, unit, choices, offered }, at, { blank = "", hint, isTyped = false }) {
  const key = `setting-${at}`;
  const options = choices?.slice(0, offered).map((text) => [text, text]);
  const control = !choices ? numberInput(key, { placeholder: blank }) : isTyped ? textInput(key, { placeholder: blank }) : select(key, [["", blank], ...options]);
  control.means = `setting ${name}`;
  const whole = field(name, control, (!choices && hint) || unit);
  if (choices && isTyped) {
    whole.append(el("datalist", { id: `${control.id}-choices` }, options.map(([value]) => el("option", { value }))));
    control.setAttribute("list", `${control.id}-choices`);
  }
  return whole;
}

// What is typed and not yet sent, so that it survives reloading the tab.
export const drafts = {
  get: (key) => JSON.parse(sessionStorage.getItem(`draft ${key}`)),
  set: (key, values) => sessionStorage.setItem(`draft ${key}`, JSON.stringify(values)),
  drop: (key) => sessionStorage.removeItem(`draft ${key}`),
};

export function mark(control, message) {
  control.ariaInvalid = message ? "true" : null;
  $(".field-problem", control.parentElement).textContent = message;
}

// `build()` replaces the fields, and each mistake stays marked.
export function keepingMarks(root, build) {
  const marks = new Map(controls(root).map((control) => [meaning(control), $(".field-problem", control.parentElement).textContent]));
  build();
  for (const control of controls(root)) mark(control, marks.get(meaning(control)) ?? "");
}

// Returns the first field that has one.
export function showProblems(form, { message = "", fields = {} }) {
  for (const control of controls(form).filter(({ id }) => id)) mark(control, fields[control.name] ?? "");
  const first = $("[aria-invalid]", form);
  $(".problem", form).textContent = first ? "" : message;
  for (const control of form.querySelectorAll("details [aria-invalid]")) control.closest("details").open = true;
  return first;
}

export function setBusy(form, busy) {
  form.ariaBusy = busy ? "true" : null;
  for (const button of form.querySelectorAll("button:not([type=button])")) setEnabled(button, !busy);
  // What is typed into a form that has been sent would be neither recorded nor kept.
  for (const control of form.querySelectorAll("input:not([type=file], [type=checkbox]), textarea")) control.readOnly = busy;
}

// `act(value of the button, isClick)` does the work, and may return a function to call once the form
// is free again. Until then, keys that are typed into it are held. After a refusal the cursor goes to
// the field at fault, unless `refused(that field, isClick)` decides. `form.answered` settles last.
export function onSubmit(form, act, refused = (first) => hasFocus(form) && first?.focus()) {
  async function submit(action, isClick) {
    const pause = new Promise((resolve) => setTimeout(resolve, DOUBLE_CLICK_MILLISECONDS));
    let finish;
    try {
      finish = await act(action, isClick);
      if (isClick) await pause;
    } catch (refusal) {
      const first = showProblems(form, refusal);
      // Sending again overrides someone else, so it must be meant.
      if (refusal.status === CONFLICT) await pause;
      finish = () => {
        refused(first, isClick);
        if (refusal.status === CONFLICT && hasFocus(form) && hasHeldKeys()) stopTyping();
      };
    }
    setBusy(form, false);
    finish?.();
    playHeld();
  }

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    showProblems(form, {});
    // Safari gives a button no focus when it is clicked.
    if (!hasFocus(form)) event.submitter?.focus({ preventScroll: true });
    setBusy(form, true);
    let answer;
    form.answered = new Promise((resolve) => (answer = resolve));
    submit(event.submitter?.value, !byKeyboard).finally(answer);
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
