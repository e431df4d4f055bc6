// The form that puts samples in order. Each takes one tap or one key, best first, and so does a tie.
//
// `send(order, fields, seen)` records it. `seen` is what `stamp()` gave when the order was begun, and
// stays through every resend, so that the server can tell one from a second judgement.

import { $, el, hasFocus, quiet, reconcile, setChildren, setEnabled, setText, settingList, smallButton } from "./dom.js";
import { drafts, moveTo, onSubmit, typed } from "./forms.js";
import { listWanted } from "./samples.js";

const LETTERS = "abcdefghijklmnopqrstuvwxyz";
const ordinal = (place) => place + ({ one: "st", two: "nd", few: "rd" }[new Intl.PluralRules("en", { type: "ordinal" }).select(place)] ?? "th");
const named = (ids, between) => ids.map((id) => `#${id}`).join(between);

export function orderForm({ title, verb, key, stamp, send, cancel }) {
  const [list, soFar] = [el("div", { className: "samples" }), el("p", { className: "so-far", role: "status" })];
  const [submit, undo] = [el("button", { className: "primary" }, verb), el("button", { type: "button", onclick: back }, "Undo")];
  const keys = el("span", { className: "keys" }, " Or press its letter, with Shift for a tie. Backspace undoes, and Enter records.");
  const form = el(
    "form",
    { className: "order", ariaLabel: title },
    el("h3", { tabIndex: -1 }, title),
    el("p", { className: "quiet" }, "Choose the best first, then the next best.", keys),
    list,
    soFar,
    el("p", { className: "problem", role: "alert" }),
    el("div", { className: "row" }, submit, undo, cancel && el("button", { type: "button", className: "last", onclick: cancel }, "Close")),
  );
  // Each pick is an id, and whether it ties with the one before.
  let { picks = [], seen, fields = {} } = (key && drafts.get(key)) || {};
  let [study, samples] = [null, []];

  const tiles = () => [...list.children];
  const isTyped = (root) => Object.values(typed(root)).some((text) => text.trim());
  const order = () => picks.reduce((groups, [id, isTie]) => (isTie && groups.length ? groups.at(-1).push(id) : groups.push([id]), groups), []);

  function keep() {
    if (key) drafts.set(key, { picks, seen, fields: typed(form) });
    draw();
  }

  function pick(id, isTie) {
    if (form.ariaBusy || picks.some(([each]) => each === id)) return;
    if (!picks.length) seen = stamp();
    picks.push([id, isTie && picks.length > 0]);
    keep();
  }

  function back() {
    if (!form.ariaBusy) picks.pop();
    keep();
  }

  function make({ id }) {
    // A letter stays with its sample, whichever others come and go.
    const letter = [...LETTERS].find((each) => !tiles().some((tile) => tile.letter === each));
    const [heading, about, wanted] = [el("h4"), el("div"), el("div", { className: "row" })];
    const choose = el("button", { type: "button", className: "choose", onclick: () => pick(id, false) });
    const tie = el("button", { type: "button", className: "tie", onclick: () => pick(id, true) });
    const open = !cancel && smallButton("Note, failed, skip…", () => document.dispatchEvent(new CustomEvent("open-result", { detail: id })));
    const tile = el("div", { className: "sample", role: "group", ariaLabel: `Sample ${id}`, letter }, el("div", { className: "row" }, heading, open), about, wanted, el("div", { className: "row" }, choose, tie));
    tile.update = (sample) => {
      setChildren(heading, `#${id} `, quiet(sample.role));
      if (open) open.hidden = Boolean(sample.role);
      const caution = sample.caution && el("p", { className: "caution" }, `Excluded: do not make this. ${sample.caution}`);
      setChildren(about, caution, settingList(study.variables, sample.settings), quiet([...sample.readings, ...sample.labels].join(" · ")));
      if (!cancel) listWanted(wanted, sample, fields);
    };
    tile.draw = (groups) => {
      const at = groups.findIndex((group) => group.includes(id));
      const place = groups.slice(0, at < 0 ? undefined : at).flat().length + 1;
      const isPlaced = at >= 0;
      tile.classList.toggle("placed", isPlaced);
      choose.ariaPressed = isPlaced;
      const said = isPlaced ? `${groups[at].length > 1 ? "Tied " : ""}${ordinal(place)}` : groups.length ? "Next best" : "Best";
      setChildren(choose, said, !isPlaced && letter && el("kbd", { ariaHidden: true }, letter));
      setText(tie, groups.length ? `Same as #${groups.at(-1)[0]}` : "");
      setEnabled(tie, !isPlaced && groups.length);
    };
    return tile;
  }

  function draw() {
    // While an order is being made, no sample leaves, and so nothing moves under a finger.
    reconcile(list, samples, { make, inUse: (tile) => picks.length || isTyped(tile) });
    picks = picks.filter(([id]) => tiles().some(({ rowId }) => rowId === id));
    const groups = order();
    for (const tile of tiles()) tile.draw(groups);
    const left = tiles().map(({ rowId }) => rowId).filter((id) => !groups.flat().includes(id));
    setChildren(soFar, groups.map((group) => named(group, " = ")).join(", then "), groups.length && left.length && quiet(` · left out so far: ${named(left, ", ")}`));
    setEnabled(undo, picks.length);
    form.hidden = !tiles().length;
  }

  form.takeKey = (event) => {
    const { key: pressed, shiftKey } = event.detail;
    const tile = tiles().find(({ letter }) => letter === pressed.toLowerCase());
    if (tile) {
      pick(tile.rowId, shiftKey);
      submit.focus({ preventScroll: true });
    } else if (pressed === "Backspace") back();
    else if (pressed === "Enter" && event.target.matches("[aria-pressed=true]")) form.requestSubmit();
    else return;
    event.preventDefault();
  };
  form.addEventListener("key", form.takeKey);
  // From the last reading, Enter leads to the order, and records nothing yet.
  form.addEventListener("enter", (event) => {
    event.preventDefault();
    const inputs = [...form.querySelectorAll("[name]")];
    moveTo(inputs[inputs.indexOf(event.target) + 1] ?? submit);
  });
  form.addEventListener("click", ({ target }) => target.closest(".tie") && $(".choose", target.closest(".sample")).focus({ preventScroll: true }));
  form.addEventListener("input", keep);
  onSubmit(form, async () => {
    if (picks.length < 2 && (picks.length || !isTyped(form))) throw new Error("Choose at least two samples, the best first.");
    const next = await send(order(), typed(form), seen ?? stamp());
    if (key) drafts.drop(key);
    return () => {
      const hadFocus = hasFocus(form);
      [picks, seen, fields] = [[], undefined, {}];
      list.replaceChildren();
      draw();
      next(hadFocus);
    };
  });

  form.show = (layout, latest) => {
    [study, samples] = [layout, latest];
    draw();
  };
  return form;
}
