// No key is lost, and no field gets only the end of a number.
//
// While the cursor waits for the server, keys are *held*, and then typed where it has arrived. Keys
// that no field takes are *stray*: they are shown to their typist, up to the end of their line.

import { $, announce } from "./dom.js";

const SIGNS = { Enter: " ⏎ ", Tab: " ⇥ ", Backspace: "⌫" };
const MODIFIERS = ["Shift", "Control", "Alt", "AltGraph", "Meta", "CapsLock", "NumLock"];

// The hold that is in force, or null. Each of its `keys` is one of SIGNS or a piece of text.
let held = null;
let isStrayLine = false;

const takesText = (element) => element.matches("input, textarea, select") && !element.readOnly;

const takesLines = (element) => element.localName === "textarea" && element.enterKeyHint !== "send";

function showStray(keys) {
  const earlier = $("#stray p")?.textContent ?? "Typed with no field to take it, and not recorded: ";
  announce($("#stray"), earlier + keys.map((key) => SIGNS[key] ?? key).join(""));
  isStrayLine = keys.at(-1) !== "Enter";
}

// Whether the key is dealt with, so that the element with the focus must not get it.
function take(key) {
  if (held) {
    if (held.keys.length || !(key in SIGNS)) held.keys.push(key);
    else if (key === "Tab") giveUp();
    return Boolean(held);
  }
  const target = document.activeElement;
  const isText = !(key in SIGNS) && (target.readOnly || /^[\d.,+-]/.test(key));
  if (!isStrayLine && (takesText(target) || !isText)) return false;
  showStray([key]);
  return true;
}

function giveUp() {
  if (held?.keys.length) showStray(held.keys);
  held = null;
}

// What the browser would have done with the key.
function press(key) {
  const target = document.activeElement;
  const isField = takesText(target) && target.setRangeText;
  if (key === "Tab") {
    const stops = [...(target.form?.querySelectorAll("input, textarea, select, button, summary") ?? [])];
    const next = stops.slice(stops.indexOf(target) + 1).find((each) => each.checkVisibility?.() ?? each.offsetParent);
    next?.focus();
    next?.select?.();
  } else if (key === "Enter" && !takesLines(target)) {
    if (isField) target.form.requestSubmit();
    else target.click();
  } else if (isField) {
    const { selectionStart: start, selectionEnd: end } = target;
    const from = key === "Backspace" && start === end ? Math.max(start - 1, 0) : start;
    target.setRangeText({ Enter: "\n", Backspace: "" }[key] ?? key, from, end, "end");
    target.dispatchEvent(new Event("input", { bubbles: true }));
  } else if (key !== "Backspace") {
    showStray([key]);
  }
}

// Holds the keys until `release(move)`, in which `move(isAwaited)` may place the cursor. It is not
// awaited if the person has gone elsewhere meanwhile. After `abandon()` the keys are stray.
export function holdKeys() {
  giveUp();
  const hold = (held = { keys: [] });
  return {
    abandon: () => held === hold && giveUp(),
    release(move) {
      const isAwaited = held === hold;
      if (isAwaited) held = null;
      move?.(isAwaited);
      // One of these may begin the next hold, which then takes the rest.
      for (const key of isAwaited ? hold.keys : []) if (!take(key)) press(key);
    },
  };
}

function goElsewhere() {
  giveUp();
  isStrayLine = false;
}

document.addEventListener("keydown", (event) => {
  const { key = "" } = event;
  const isShortcut = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
  if (isShortcut || MODIFIERS.includes(key) || event.isComposing) return;
  if (event.repeat && key === "Enter" && !takesLines(event.target)) return event.preventDefault();
  if (key === "Escape" || (key === "Tab" && event.shiftKey)) goElsewhere();
  // An arrow key cannot be played back, and without it the held keys would spell another number.
  else if (!(key in SIGNS) && [...key].length !== 1) giveUp();
  else if (take(key)) event.preventDefault();
  else if (key === "Enter" && event.target.enterKeyHint === "send" && !event.shiftKey) {
    event.preventDefault();
    press(key);
  }
});
document.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text").trim();
  if (text && take(text)) event.preventDefault();
});
// The second half of a double click finds its button busy.
document.addEventListener("pointerdown", ({ target }) => target.closest("[aria-disabled]") || goElsewhere());
