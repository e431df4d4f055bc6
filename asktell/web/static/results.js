// Every candidate, newest first and a page at a time, and the dialog that amends one.

import { undoSkip } from "./bench.js";
import { $, clock, count, el, factList, hasFocus, notify, quiet, reconcile, setChildren, setEnabled, setText } from "./dom.js";
import { entryForm, ownRow } from "./entry.js";
import { field, moveTo, numberInput, onSubmit } from "./forms.js";
import { stopTyping } from "./keys.js";
import { refresh, turnTo } from "./live.js";
import { request } from "./server.js";

const earlierText = (number) => (number === 1 ? "1 earlier entry" : `${count(number)} earlier entries`);

const reading = (text) => (text === "later" ? quiet(text) : text);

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
  const [number, refusedForms] = [numberInput("id"), $("#refused")];
  // The id above each page that was turned to.
  const pages = [];
  let state;
  let study;
  let edited;

  // One that is opened by its number gives the cursor back to that field, even if it is refused:
  // the next number may be on its way. It then waits on the page, with its mistake marked.
  function edit(row, isByNumber) {
    function close() {
      dialog.close();
      if (isByNumber) moveTo(number);
    }
    const form = entryForm(study, row, {
      inDialog: true,
      done() {
        if (dialog.contains(form)) return close();
        if (hasFocus(form)) moveTo(number);
        form.remove();
      },
      refused(first, isClick) {
        if (!isByNumber || isClick || !dialog.contains(form)) return hasFocus(form) && first?.focus();
        close();
        refusedForms.append(form);
      },
      undoSkip: (skipped) => undoSkip(skipped, state),
    });
    [...refusedForms.children].find(({ rowId }) => rowId === row.id)?.remove();
    dialog.replaceChildren(form, ...(row.id === null ? [] : [background(row.id)]));
    edited = row.id;
    dialog.showModal();
    moveTo($("[name]", dialog));
  }

  // A refusal must find its form still open.
  dialog.addEventListener("cancel", (event) => $("[aria-busy]", dialog) && event.preventDefault());

  const open = (row) => (row.status === "cancelled" ? undoSkip(row, state) : edit(row));

  function make({ id }) {
    let shown;
    const button = el("button", { type: "button", className: "small", onclick: () => open(shown) });
    const cells = Array.from({ length: columns().length }, () => el("td"));
    const line = el("tr", {}, el("td", {}, button), cells);
    cells.at(-1).className = "note";
    line.update = (row) => {
      shown = row;
      const verb = { pending: "Enter", cancelled: "Undo skip", retracted: "Bring back" }[row.status] ?? "Amend";
      setText(button, verb);
      button.ariaLabel = `${verb} #${id}`;
      line.classList.toggle("unfinished", row.step !== null);
      const isBest = id === state.best[0]?.id;
      const rank = isBest ? (state.front.length ? "balanced" : "best") : state.front.some((each) => each.id === id) && "front";
      const settings = row.settings.map((text, at) =>
        text === row.suggested[at] || row.suggested[at] === null ? text : el("span", { className: "changed", title: `Suggested: ${row.suggested[at]}` }, text),
      );
      const badge = el("span", { className: `badge ${isBest ? "best" : rank || row.label.replaceAll(" ", "-")}` }, rank || row.label);
      const sign = [row.step !== null && `at step ${count(row.step)}`, row.earlier_count && earlierText(row.earlier_count)].filter(Boolean).join(", ");
      [`${id}`, [badge, sign && el("div", { className: "sign" }, sign)], ...row.values.map(reading), ...settings, ...[...row.constraints, ...row.outputs].map(reading), row.remark].forEach((content, at) => setChildren(cells[at], content));
    };
    return line;
  }

  const columns = () => [{ name: "#" }, { name: "Status" }, ...(study.is_judged ? [{ name: study.objective, unit: "score" }] : study.objectives), ...study.variables, ...study.constraints, ...study.outputs, { name: "Note" }];

  function layOut() {
    const headings = columns().map(({ name, unit }) => el("th", { scope: "col" }, name, unit && " ", quiet(unit)));
    $("#results thead").replaceChildren(el("tr", {}, el("td"), headings));
    body.replaceChildren();
  }

  async function find() {
    const row = await (await request("row", { id: number.value })).json();
    if (row.problem !== study.problem) await refresh();
    return () => {
      if (!hasFocus($("#find"))) return;
      number.value = "";
      number.focus();
      edit(row, true);
    };
  }

  $("#find button").before(field("Candidate #", number));
  // The value that follows a wrong number must not be taken for a number itself.
  onSubmit($("#find"), find, () => hasFocus($("#find")) && (moveTo(number), stopTyping()));
  document.addEventListener("open-result", ({ detail: id }) => request("row", { id }).then(async (response) => open(await response.json()), ({ message }) => notify(message)));
  $("#add-own").onclick = () => edit(ownRow(study, state.ranges));

  const end = () => (state.rows[0]?.id ?? -1) + 1;
  const start = () => end() - state.rows.length;
  $("#older").onclick = () => start() > 0 && start() !== pages.at(-1) && pages.push(start()) && turnTo(start());
  $("#newer").onclick = () => (pages.pop(), turnTo(pages.at(-1) ?? null));

  return (latest) => {
    state = latest;
    if (study !== state.study) {
      study = state.study;
      layOut();
    }
    for (const form of document.querySelectorAll("#editor[open] form, #refused form")) form.follow(state);
    // The row that opened the dialog stays, so that the focus can go back to it.
    reconcile(body, state.rows, { make, descending: true, inUse: (line) => hasFocus(line) || (dialog.open && line.rowId === edited) });
    setText($("#shown"), state.count ? `#${start()} to #${end() - 1} of ${count(state.count)}` : "There is none yet.");
    $("#older").hidden = $("#newer").hidden = state.count <= state.page_size;
    setEnabled($("#older"), start() > 0);
    setEnabled($("#newer"), pages.length > 0);
  };
}
