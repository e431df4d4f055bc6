// Sheets, down and up. A sheet is recorded only after the page has shown how it is understood.

import { $, bullets, el } from "./dom.js";
import { carried, checkbox, field, fill, keepingCursor, onSubmit, restore, select, textInput, typed } from "./forms.js";
import { refresh } from "./live.js";
import { Refusal, request, save, send } from "./server.js";

const RETRY_MILLISECONDS = 100;

const refuseFile = (message) => new Refusal(422, { message, fields: { sheet: message } });

function downloads(stem) {
  const format = select("format", [["csv", "CSV"], ["xlsx", "Excel"]]);
  $("#download button").before(field("Format", format));
  const predictions = checkbox("predictions");
  $("#download .row").append(field("Pending with predictions", predictions));
  onSubmit($("#download"), async (which) => {
    const response = await request("sheet", { which, format: format.value, predictions: predictions.checked ? "yes" : "" });
    await save(response, `${stem}-${which}.${format.value}`);
  });
}

function uploads(maxBytes) {
  const form = $("#upload");
  const [checkButton, recordButton] = form.querySelectorAll("button");
  const chooser = el("input", { type: "file", name: "sheet", accept: ".csv,.tsv,.txt,.xlsx,.jsonl" });
  const amend = checkbox("amend");
  const answers = $("details", form);
  let study;
  // What the page has shown its reading of, and so may record. Every change begins a new `edition`.
  let checked = null;
  let edition = 0;
  let answeredFor;

  $("#sheet-choice").append(field("Sheet", chooser), field("Amend results that differ", amend));

  function choices({ field: name, options }) {
    function choose(header) {
      fill(answers, { [name]: header });
      checkButton.focus();
      recheck();
    }
    const buttons = options.map(([header, text]) => el("button", { type: "button", onclick: () => choose(header) }, text));
    return el("div", { className: "row" }, buttons);
  }

  function show({ message = "", columns = [], remarks = [], question }) {
    const parts = [message && el("p", {}, message), bullets(columns), bullets(remarks), question && choices(question)];
    $("#uploaded").replaceChildren(...parts.filter(Boolean));
    recordButton.hidden = !checked;
  }

  function forget() {
    checked = null;
    edition++;
    show({});
  }

  async function check() {
    forget();
    const [[file], mine] = [chooser.files, edition];
    if (!file) throw refuseFile("Choose a sheet first.");
    if (file.size > maxBytes) throw refuseFile(`A sheet may take at most ${maxBytes / 1e6} MB.`);
    const chosen = Object.entries(typed(answers)).filter(([, header]) => header.trim());
    const query = { ...Object.fromEntries(chosen), amend: amend.checked ? "yes" : "" };
    const body = await file.arrayBuffer().catch(() => {
      chooser.value = "";
      throw refuseFile("The file has changed since it was chosen. Choose it again.");
    });
    const answer = await send("sheet", { ...query, action: "check" }, body).catch((refusal) => refusal);
    if (mine !== edition) return;
    if (answer instanceof Error && !answer.question) {
      answers.open ||= answer.message.includes(" below");
      throw answer;
    }
    checked = answer.question ? null : { query, body };
    show(answer);
  }

  // A form that is still busy with the last choice would ignore this one.
  function recheck() {
    forget();
    if (!chooser.files.length) return;
    if (form.ariaBusy) setTimeout(recheck, RETRY_MILLISECONDS);
    else form.requestSubmit();
  }

  async function record() {
    const answer = await send("sheet", checked.query, checked.body);
    checked = null;
    show(answer);
    checkButton.focus();
    await refresh();
  }

  form.addEventListener("input", forget);
  chooser.addEventListener("change", () => {
    const name = chooser.files[0]?.name;
    answers.hidden = !name;
    // What was said of one sheet's columns need not hold for another's.
    if (name !== answeredFor) for (const input of answers.querySelectorAll("[name]")) input.value = "";
    answeredFor = name;
    recheck();
  });
  amend.addEventListener("change", recheck);
  onSubmit(form, (action) => (action === "record" && checked ? record() : check()));

  return (state) => {
    if (study === state.study) return;
    // A sheet that was checked against another problem must be checked again.
    if (checked && study.problem !== state.study.problem) forget();
    study = state.study;
    const others = [...study.objectives.slice(1), ...study.variables, ...study.constraints, ...study.outputs];
    const names = [...new Set([study.value_column, ...others.map(({ name }) => name), "id", "note"])];
    const pairs = carried(answers);
    keepingCursor(answers, () => {
      const kept = field("Keep as readings", el("textarea", { name: "outputs", rows: 1 }), "headers, one a line");
      $(".row", answers).replaceChildren(...names.map((name) => field(name, textInput(`column-${name}`))), kept);
      restore(answers, pairs);
    });
  };
}

export function sheets({ stem, max_sheet_bytes: maxBytes }) {
  downloads(stem);
  return uploads(maxBytes);
}
