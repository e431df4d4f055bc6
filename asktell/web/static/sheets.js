// Sheets, down and up.

import { $, el } from "./dom.js";
import { checkbox, field, onSubmit, select } from "./forms.js";
import { refresh } from "./live.js";
import { Refusal, request, send } from "./server.js";

// A browser may begin to read the download only after its user has picked a folder.
const KEEP_MILLISECONDS = 600000;

const refuseFile = (message) => new Refusal(422, { message, fields: { sheet: message } });

export function sheets({ stem, max_sheet_bytes: maxBytes }) {
  const format = select("format", [["csv", "CSV"], ["xlsx", "Excel"]]);
  $("#download button").before(field("Format", format));
  onSubmit($("#download"), async (which) => {
    const response = await request("sheet", { which, format: format.value });
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: `${stem}-${which}.${format.value}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_MILLISECONDS);
  });

  const chooser = el("input", { type: "file", name: "sheet", accept: ".csv,.tsv,.txt,.xlsx,.jsonl" });
  const amend = checkbox("amend");
  $("#upload .row").before(el("div", { className: "row" }, field("Sheet", chooser), field("Amend results that differ", amend)));
  onSubmit($("#upload"), async (action) => {
    const [file] = chooser.files;
    $("#uploaded").textContent = "";
    if (!file) throw refuseFile("Choose a sheet first.");
    if (file.size > maxBytes) throw refuseFile(`A sheet may take at most ${maxBytes / 1e6} MB.`);
    const body = await file.arrayBuffer().catch(() => {
      chooser.value = "";
      throw refuseFile("The file has changed since it was chosen. Choose it again.");
    });
    const query = { action, amend: amend.checked ? "yes" : "" };
    $("#uploaded").textContent = (await send("sheet", query, body)).message;
    await refresh();
  });
}
