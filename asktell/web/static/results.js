// Every candidate, newest first and a page at a time, and the dialog that amends one.

import { undoSkip } from "./bench.js";
import { $, clock, count, el, factList, hasFocus, quiet, reconcile, setChildren, setEnabled, setText } from "./dom.js";
import { entryForm, ownRow } from "./entry.js";
import { field, numberInput, onSubmit, typed } from "./forms.js";
import { refresh, turnTo } from "./live.js";
import { request } from "./server.js";

const earlierText = (number) => (number === 1 ? "1 earlier entry" : `${count(number)} earlier entries`);

function earlierEntry({ told_at: time, came_second: cameSecond, facts }) {
  const caption = `${clock(time)}${cameSecond ? " · came second, and never counted" : ""}`;
  return el("li", {}, el("h4", {}, "Earlier entry ", quiet(caption)), factList(facts));
}

// What the form has no field for: why the result cannot be the best, what else came with it, and
// each entry that no longer counts.
function background(id) {
  const part = el("div", { className: "background" });
  const show = ({ remarks, extras, earlier, unshown }) =>
    setChildren(
      part,
      remarks.map((text) => el("p", {}, text)),
      extras.length && factList(extras),
      earlier.length && el("ol", {}, earlier.map(earlierEntry)),
      unshown && el("p", { className: "quiet" }, `And ${earlierText(unshown)}, which “Download all” has.`),
    );
  request("background", { id })
    .then((response) => response.json())
    .then(show, (refusal) => setChildren(part, el("p", { className: "problem" }, refusal.message)));
  return part;
}

export function results() {
  const dialog = $("#editor");
  const body = $("#results tbody");
  let state;
  let study;
  let edited;

  function edit(row) {
    const form = entryForm(study, row, { inDialog: true, done: () => dialog.close(), undoSkip });
    dialog.replaceChildren(form, ...(row.id === null ? [] : [background(row.id)]));
    edited = row.id;
    dialog.showModal();
    $("[name]", dialog).select?.();
  }

  // A refusal must find its form still open.
  dialog.addEventListener("cancel", (event) => $("[aria-busy]", dialog) && event.preventDefault());

  async function find(id) {
    const row = await (await request("row", { id })).json();
    if (row.problem !== study.problem) await refresh();
    return row.entered_as === null ? row : find(row.entered_as);
  }

  function open(row) {
    if (row.status !== "cancelled") edit(row);
    else undoSkip(row);
  }

  function make({ id }) {
    let shown;
    const button = el("button", { type: "button", className: "small", onclick: () => open(shown) });
    const cells = Array.from({ length: columns().length }, () => el("td"));
    const line = el("tr", {}, el("td", {}, button), cells);
    cells.at(-1).className = "note";
    line.update = (row) => {
      shown = row;
      const verb = row.status === "pending" ? "Enter" : row.status === "cancelled" ? "Undo skip" : "Amend";
      setText(button, verb);
      button.hidden = row.entered_as !== null;
      button.ariaLabel = `${verb} #${id}`;
      const isBest = id === state.best[0]?.id;
      const rank = isBest ? (state.front.length ? "balanced" : "best") : state.front.some((each) => each.id === id) && "front";
      const settings = row.settings.map((text, at) =>
        text === row.suggested[at] || row.suggested[at] === null ? text : el("span", { className: "changed", title: `Suggested: ${row.suggested[at]}` }, text),
      );
      const badge = el("span", { className: `badge ${isBest ? "best" : rank || row.label.replaceAll(" ", "-")}` }, rank || row.label);
      const sign = row.earlier_count ? earlierText(row.earlier_count) : row.entered_as !== null && `entered as #${row.entered_as}`;
      [`${id}`, [badge, sign && el("div", { className: "sign" }, sign)], ...row.values, ...settings, ...row.constraints, ...row.outputs, row.remark].forEach((content, at) => setChildren(cells[at], content));
    };
    return line;
  }

  const columns = () => [{ name: "#" }, { name: "Status" }, ...study.objectives, ...study.variables, ...study.constraints, ...study.outputs, { name: "Note" }];

  function layOut() {
    const headings = columns().map(({ name, unit }) => el("th", { scope: "col" }, name, unit && " ", quiet(unit)));
    $("#results thead").replaceChildren(el("tr", {}, el("td"), headings));
    body.replaceChildren();
  }

  $("#find button").before(field("Candidate #", numberInput("id")));
  onSubmit($("#find"), async () => {
    const row = await find(typed($("#find")).id);
    return (isAwaited) => isAwaited && open(row);
  });
  $("#add-own").onclick = () => edit(ownRow(study, state.ranges));

  const end = () => (state.rows[0]?.id ?? -1) + 1;
  const start = () => end() - state.rows.length;
  $("#older").onclick = () => start() > 0 && turnTo(start());
  $("#newer").onclick = () => turnTo(end() + state.page_size < state.count ? end() + state.page_size : null);

  return (latest) => {
    state = latest;
    if (study !== state.study) {
      study = state.study;
      layOut();
    }
    if (dialog.open) $("form", dialog).follow(state);
    // The row that opened the dialog stays, so that the focus can go back to it.
    reconcile(body, state.rows, { make, descending: true, inUse: (line) => hasFocus(line) || (dialog.open && line.rowId === edited) });
    setText($("#shown"), state.count ? `#${start()} to #${end() - 1} of ${count(state.count)}` : "There is none yet.");
    $("#older").hidden = $("#newer").hidden = state.count <= state.page_size;
    setEnabled($("#older"), start() > 0);
    setEnabled($("#newer"), end() < state.count);
  };
}
