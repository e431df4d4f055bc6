// Builds and updates elements. Strings only ever become text nodes, so users' text stays text.

export const $ = (selector, root = document) => root.querySelector(selector);

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter(Boolean));
  return element;
}

export const quiet = (text) => text && el("span", { className: "quiet" }, text);

// An unchanged text is left alone, so that a selection stays and a screen reader keeps quiet.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// For parts with nothing to focus or type in.
export function setChildren(element, ...children) {
  const fresh = el(element.localName, {}, ...children);
  if (fresh.innerHTML !== element.innerHTML) element.replaceChildren(...fresh.childNodes);
}

// Unlike `disabled`, this keeps the focus where it is.
export function setEnabled(button, enabled) {
  button.ariaDisabled = enabled ? null : "true";
}

// Makes the children of `list` match `rows`. A child is never moved or rebuilt, and one that is in
// use outlives its row. `make(row)` returns an element with a method `update(row)`.
export function reconcile(list, rows, { make, inUse, descending = false }) {
  const wanted = new Set(rows.map((row) => row.id));
  const kept = new Map();
  for (const child of [...list.children]) {
    if (wanted.has(child.rowId) || inUse(child)) kept.set(child.rowId, child);
    else child.remove();
  }
  for (const row of rows) {
    if (!kept.has(row.id)) {
      const follows = (child) => (descending ? child.rowId < row.id : child.rowId > row.id);
      kept.set(row.id, Object.assign(make(row), { rowId: row.id }));
      list.insertBefore(kept.get(row.id), [...list.children].find(follows) ?? null);
    }
    kept.get(row.id).update(row);
  }
}

export const hasFocus = (element) => element.contains(document.activeElement);

const NOTICE_MILLISECONDS = 8000;
let noticeTimer;

export const smallButton = (text, onclick) => el("button", { className: "small", type: "button", onclick }, text);

export function notify(...content) {
  $("#notice").replaceChildren(...content.filter(Boolean));
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => $("#notice").replaceChildren(), NOTICE_MILLISECONDS);
}

// For what must not be missed: it stays, below any earlier ones, until it is dismissed. What is
// said of the result `rowId` also goes once it is no longer true.
export function warn(texts, rowId) {
  const place = $("#warning");
  if (texts.length && !place.firstChild) place.append(el("div"), smallButton("Dismiss", () => place.replaceChildren()));
  const isShown = (text) => [...place.querySelectorAll("p")].some((line) => line.textContent === text);
  for (const text of texts.filter((each) => !isShown(each))) place.firstChild.appendChild(el("p", { rowId }, text)).scrollIntoView({ block: "nearest" });
}

export const count = (number) => number.toLocaleString("en");

export function clock(seconds) {
  if (seconds === null) return "";
  const time = new Date(seconds * 1000);
  const isToday = time.toDateString() === new Date().toDateString();
  return time.toLocaleString([], isToday ? { timeStyle: "medium" } : { dateStyle: "medium", timeStyle: "short" });
}

// Pairs of a label and a text, one a line.
export const factList = (facts) =>
  el("dl", { className: "facts" }, facts.flatMap(([label, text]) => [el("dt", {}, label), el("dd", {}, text)]));

// A variable that is absent, or not known yet, has null for its setting.
export function settingList(variables, settings) {
  const pair = ({ name, unit, fidelity, of_scenarios: ofScenarios }, at) =>
    settings[at] !== null && el("div", { className: fidelity || ofScenarios ? "context" : "" }, el("dt", {}, name), el("dd", {}, settings[at], unit && " ", quiet(unit)));
  return el("dl", { className: "settings" }, variables.map(pair));
}

export const bullets = (lines) => lines.length && el("ul", {}, lines.map((line) => el("li", {}, line)));

// Gives a drop-down these pairs of a value and a text, and keeps what is chosen if it is among them.
export function setOptions(select, options) {
  const chosen = select.value;
  setChildren(select, options.map(([value, text]) => el("option", { value }, text)));
  select.selectedIndex = Math.max(options.findIndex(([value]) => value === chosen), 0);
}
