// Keys do the same however slow the server is, and none is lost.
//
// While the cursor waits for an answer, what the person does is *held*, and then played in order.
// A key that no field takes is *stray*. So are all that follow it, since they were meant for fields
// that the cursor never reached. Both kinds are shown.

import { $, el, setChildren, setText, smallButton } from "./dom.js";

const SIGNS = { Enter: " ⏎ ", Tab: " ⇥ ", Backspace: "⌫", Delete: "⌦", ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Home: "⇱", End: "⇲", Escape: "⎋", SelectAll: "" };

// Each step is a `key` with `shiftKey`, a `pasted` text, or a `clicked` element.
const held = [];
let holds = 0;
let strayAt = null;
let strayText = "";

const isWaiting = () => holds > 0 || Boolean(document.activeElement.closest("[aria-busy]"));
const takesText = (element) => element.matches("textarea, input:not([type=checkbox], [type=file])");
const isCharacter = (key) => [...key].length === 1;
const written = ({ key, pasted }) => pasted?.replaceAll(/\r?\n/g, SIGNS.Enter) ?? SIGNS[key] ?? key ?? "";

function show() {
  const waiting = held.map(written).join("");
  setText($("#held"), waiting.trim() && `Waiting for the server, and kept: ${waiting}`);
  const isStopped = strayAt === document.activeElement;
  const said = [strayText && `Typed with no field to take it, and not recorded: ${strayText}`, isStopped && "To type on, click a field or press Escape."];
  setChildren($("#stray"), said.some(Boolean) && [el("div", {}, said.map((text) => text && el("p", {}, text))), smallButton("Dismiss", dismiss)]);
}

function dismiss() {
  [strayAt, strayText] = [null, ""];
  show();
}

// The cursor is not where a typist who does not look up expects it.
export function stopTyping() {
  strayAt = document.activeElement;
  show();
}

export const hasHeldKeys = () => held.length > 0;

// Holds everything until `work()` has ended, and has put the cursor in its place.
export async function holdDuring(work) {
  holds++;
  try {
    await work();
  } finally {
    holds--;
    playHeld();
  }
}

// A step may begin the next wait, which then keeps the rest.
export function playHeld() {
  while (held.length && !isWaiting()) {
    const step = held.shift();
    if (step.clicked) playClick(step);
    else if (!intercept(step)) playKey(step);
  }
  show();
}

// Whether the page has dealt with the step, so that the browser must not.
function intercept(step) {
  const { key, shiftKey, pasted } = step;
  const target = document.activeElement;
  if (strayAt === target && key === "Escape") {
    strayAt = null;
    return true;
  }
  if (strayAt !== target && key && !takesText(target) && tell("key", step)) return true;
  const isText = pasted !== undefined || (isCharacter(key) && key !== " ");
  if (strayAt === target || (isText && !takesText(target) && target.localName !== "select")) return makeStray(step);
  // An input would join the cells of a spreadsheet into one number.
  if (target.localName === "input" && /[\t\r\n]/.test(pasted?.trimEnd() ?? "")) return tell("cells", pasted) || makeStray(step);
  return key === "Enter" && takesText(target) && !(shiftKey && target.localName === "textarea") && tell("enter");
}

// Whether the form around the cursor takes this event.
const tell = (type, detail) => !document.activeElement.dispatchEvent(new CustomEvent(type, { detail, bubbles: true, cancelable: true }));

function makeStray(step) {
  strayAt = document.activeElement;
  strayText += written(step);
  return true;
}

// What the browser would have done.
function playKey(step) {
  const { key, shiftKey, pasted } = step;
  const target = document.activeElement;
  if (key === "Tab") tab(shiftKey ? -1 : 1);
  else if (key === "Escape") target.closest("dialog")?.close();
  else if (target.matches("button, summary, [type=checkbox]") && (key === "Enter" || key === " ")) target.click();
  else if (!takesText(target)) makeStray(step);
  else if (key === "Enter" && target.localName === "input") target.form.requestSubmit();
  else if (key === "Enter") insert(target, "\n");
  else if (!(key in SIGNS)) insert(target, pasted?.trimEnd() ?? key);
  else if ((shiftKey && key !== "Backspace") || !edit(target, key)) makeStray(step);
}

function insert(field, text) {
  field.setRangeText(text, field.selectionStart, field.selectionEnd, "end");
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

// Whether it is a key that can be played.
function edit(field, key) {
  const { selectionStart: start, selectionEnd: end, value: { length } } = field;
  const [left, right] = start === end ? [Math.max(start - 1, 0), end + 1] : [start, end];
  const range = { Backspace: [left, end], Delete: [start, right], ArrowLeft: [left, left], ArrowRight: [right, right], Home: [0, 0], End: [length, length], SelectAll: [0, length] }[key];
  if (range) field.setSelectionRange(...range);
  if (key === "Backspace" || key === "Delete") insert(field, "");
  return Boolean(range);
}

function tab(direction) {
  const target = document.activeElement;
  const all = (target.closest("dialog") ?? document).querySelectorAll("input, textarea, select, button, summary");
  const stops = [...all].filter((each) => each === target || each.checkVisibility());
  const next = stops.includes(target) && stops[stops.indexOf(target) + direction];
  if (!next) return stopTyping();
  next.focus();
  if (next.localName === "input") next.select();
}

function playClick({ clicked, detail }) {
  strayAt = null;
  document.activeElement.blur();
  const control = clicked.closest("input, textarea, select, button, summary") ?? clicked;
  if (!control.isConnected || !($("dialog[open]") ?? document).contains(control)) return;
  control.focus();
  if (takesText(control)) control.setSelectionRange(detail > 1 ? 0 : control.value.length, control.value.length);
  else if (detail < 2) control.click();
}

function take(step, event) {
  if (held.length || isWaiting()) held.push(step);
  else if (!intercept(step)) return;
  event.preventDefault();
  show();
}

document.addEventListener("keydown", (event) => {
  const { key = "", shiftKey } = event;
  const isShortcut = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
  if (event.isComposing) return;
  if (key === "Enter" && event.repeat) event.preventDefault();
  else if (isShortcut && !event.altKey && key === "a") take({ key: "SelectAll" }, event);
  else if (key === "Enter" || (!isShortcut && (key in SIGNS || isCharacter(key)))) take({ key, shiftKey }, event);
});
document.addEventListener("paste", (event) => take({ pasted: event.clipboardData.getData("text") }, event));

// A click must not take the cursor away from the keys that came before it.
for (const type of ["mousedown", "click"]) {
  const listener = (event) => {
    if (!event.isTrusted) return;
    if (!held.length && !holds) return void (strayAt = null);
    event.preventDefault();
    event.stopPropagation();
    if (type === "click" && !event.target.closest("[aria-disabled]")) held.push({ clicked: event.target, detail: event.detail });
  };
  document.addEventListener(type, listener, true);
}
document.addEventListener("click", show);
