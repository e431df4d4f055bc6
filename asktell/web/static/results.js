// Every candidate, newest first and a page at a time, and the dialog that amends one.

import { $, count, el, hasFocus, quiet, reconcile, setChildren, setEnabled, setText } from "./dom.js";
import { entryForm } from "./entry.js";
import { field, numberInput, onSubmit, typed } from "./forms.js";
import { turnTo } from "./live.js";
import { request } from "./server.js";

export function results(study) {
  const dialog = $("#editor");
  const body = $("#results tbody");
  let state;
  let edited;

  function edit(row) {
    dialog.replaceChildren(entryForm(study, row, { inDialog: true, done: () => dialog.close() }));
    edited = row.id;
    dialog.showModal();
    $("input", dialog).select();
  }

  function make({ id }) {
    let shown;
    const button = el("button", { type: "button", className: "small", onclick: () => edit(shown) });
    const cells = Array.from({ length: 4 + study.variables.length + study.constraints.length }, () => el("td"));
    const line = el("tr", {}, el("td", {}, button), cells);
    cells.at(-1).className = "note";
    line.update = (row) => {
      shown = row;
      const verb = row.status === "pending" ? "Enter" : row.status === "cancelled" ? "View" : "Amend";
      setText(button, verb);
      button.ariaLabel = `${verb} #${id}`;
      const isBest = id === state.best[0]?.id;
      const settings = row.settings.map((text, at) =>
        text === row.suggested[at] ? text : el("span", { className: "changed", title: `Suggested: ${row.suggested[at]}` }, text),
      );
      const badge = el("span", { className: `badge ${isBest ? "best" : row.label.replaceAll(" ", "-")}` }, isBest ? "best" : row.label);
      [`${id}`, badge, row.value, ...settings, ...row.constraints, row.remark].forEach((content, at) => setChildren(cells[at], content));
    };
    return line;
  }

  const names = [{ name: "#" }, { name: "Status" }, { name: study.objective }, ...study.variables, ...study.constraints, { name: "Note" }];
  const headings = names.map(({ name, unit }) => el("th", { scope: "col" }, name, unit && " ", quiet(unit)));
  $("#results thead").append(el("tr", {}, el("td"), headings));

  $("#find button").before(field("Candidate #", numberInput("id")));
  onSubmit($("#find"), async () => edit(await (await request("row", typed($("#find")))).json()));

  const end = () => (state.rows[0]?.id ?? -1) + 1;
  const start = () => end() - state.rows.length;
  $("#older").onclick = () => start() > 0 && turnTo(start());
  $("#newer").onclick = () => turnTo(end() + state.page_size < state.count ? end() + state.page_size : null);

  return (latest) => {
    state = latest;
    // The row that opened the dialog stays, so that the focus can go back to it.
    reconcile(body, state.rows, { make, descending: true, inUse: (line) => hasFocus(line) || (dialog.open && line.rowId === edited) });
    setText($("#shown"), state.count ? `#${start()} to #${end() - 1} of ${count(state.count)}` : "There is none yet.");
    $("#older").hidden = $("#newer").hidden = state.count <= state.page_size;
    setEnabled($("#older"), start() > 0);
    setEnabled($("#newer"), end() < state.count);
  };
}
