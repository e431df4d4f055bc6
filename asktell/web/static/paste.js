// Cells from a spreadsheet fill forms in order, a row each, or are refused whole. Nothing is recorded
// until the person has seen where they went.

import { $, count, setChildren, smallButton } from "./dom.js";
import { fieldsFrom, mark } from "./forms.js";
import { holdDuring } from "./keys.js";
import { post } from "./server.js";

// `formsFor(number of rows)` gives the form of `first` and those after it. `filled` gets the fields.
export function pasteCells(first, text, { problem, formsFor, filled }) {
  holdDuring(async () => {
    try {
      const columns = fieldsFrom(first).map(({ name }) => name);
      const { rows } = await post("paste", { problem, columns, fields: { text } });
      const places = placesOf(rows, columns, await formsFor(rows.length), first);
      for (const [control, cell] of places) enterText(control, cell);
      mark(first, "");
      filled?.(places.map(([control]) => control));
    } catch (refusal) {
      mark(first, `Nothing is pasted. ${refusal.message}`);
    }
  });
}

function placesOf(rows, columns, forms, first) {
  if (rows.length > forms.length) throw new Error(`It has ${count(rows.length)} rows, and there is room for ${count(forms.length)} from here on.`);
  const place = (form, name, cell) => {
    const control = form.elements[name];
    if (!control) throw new Error(`${form.ariaLabel} has no field for “${cell}”.`);
    if (control !== first && ![cell, "", control.standing].includes(control.value)) throw new Error(`${form.ariaLabel} has “${control.value}” there already. Clear that first.`);
    return [control, cell];
  };
  return rows.flatMap((row, at) => row.flatMap((cell, column) => (cell ? [place(forms[at], columns[column], cell)] : [])));
}

function enterText(control, text) {
  control.value = text;
  control.closest("details")?.setAttribute("open", "");
  control.dispatchEvent(new Event("input", { bubbles: true }));
}

// The bar that records what was pasted into cards, or takes it back. `record` gets those cards.
export function pasteBar(record) {
  let controls = [];
  const cards = () => [...new Set(controls.map(({ form }) => form))].sort((a, b) => a.rowId - b.rowId);

  function undo() {
    for (const control of controls.splice(0)) enterText(control, "");
    show();
  }

  function show(added = []) {
    controls = [...controls, ...added].filter(({ form }) => form?.isConnected && !form.ariaBusy);
    const [first, last] = [cards()[0], cards().at(-1)];
    const where = first === last ? `#${first?.rowId}` : `${count(cards().length)} cards, #${first.rowId} to #${last.rowId}`;
    const passed = [...document.querySelectorAll("#cards .excluded")].filter(({ rowId }) => first?.rowId < rowId && rowId < last.rowId);
    const over = passed.length ? `, passing over the excluded ${passed.map(({ rowId }) => `#${rowId}`).join(", ")}` : "";
    setChildren($("#pasted"), first && [`Pasted into ${where}${over}.`, smallButton("Record them", () => record(cards())), smallButton("Undo the paste", undo)]);
  }
  return show;
}
