// The form that creates a study. Each row has a key, such as "variable-3", that begins the names of
// its fields; limits refer to variables by key, so that renaming one breaks nothing.

import { $, el, factList, notify, setText } from "./dom.js";
import { drafting } from "./draft.js";
import { checkbox, drafts, field, fileInput, fill, numberInput, onSubmit, select, textInput, typed } from "./forms.js";
import { refresh } from "./live.js";
import { chosenTables, postWithTables } from "./server.js";

const KINDS = [["real", "Number"], ["integer", "Whole number"], ["levels", "Listed numbers"], ["choice", "Choice"]];
const SENSES = [["", "Minimize"], ["yes", "Maximize"], ["match", "Match a value"]];
const LOSSES = [["", "Count in full"], ["huber", "Count less (Huber)"], ["cauchy", "Hardly count (Cauchy)"]];
const NOISE = [["", "Find out"], ["yes", "Yes"], ["no", "No, never repeat"]];

const only = (kind, element) => (element.classList.add(`only-${kind}`), element);
const terms = () => el("div", { className: "row terms" });

const ROWS = {
  objective: (key) => [
    field("Aim", select(`${key}.maximize`, SENSES)),
    field("Name", textInput(`${key}.name`)),
    field("Value to match", numberInput(`${key}.match`)),
    field("", numberInput(`${key}.target`, { placeholder: "never" })),
  ],
  variable: (key) => [
    field("Name", textInput(`${key}.name`)),
    field("Kind", select(`${key}.kind`, KINDS)),
    only("number", field("From", numberInput(`${key}.low`, { inputMode: "text" }))),
    only("number", field("To", numberInput(`${key}.high`, { inputMode: "text" }))),
    only("number", field("Step", numberInput(`${key}.step`, { placeholder: "any" }))),
    only("choice", field("Choices", el("textarea", { name: `${key}.choices`, rows: 2 }), "one a line")),
    only("levels", field("Numbers", el("textarea", { name: `${key}.values`, rows: 2 }), "one a line")),
    field("Unit", textInput(`${key}.unit`, { className: "short" })),
    only("number", field("Log scale", checkbox(`${key}.log`))),
    only("doubt", field("", checkbox(`${key}.as_typed`))),
    el("details", {}, el("summary", {}, "More"), el("div", { className: "row" },
      field("Start at", textInput(`${key}.start`, { className: "short" })),
      only("ordered", field("Largest move", numberInput(`${key}.max_step`, { placeholder: "any" }))),
      field("Exists only if", textInput(`${key}.parent`, { placeholder: "another variable" })),
      field("is one of", el("textarea", { name: `${key}.when`, rows: 1 }), "one a line"),
      only("choice", field("Descriptors", fileInput(`${key}.descriptors`), "a row for each choice")),
      field("Given", checkbox(`${key}.given`), "(never chosen, such as the humidity)"),
      field("Fidelity", checkbox(`${key}.fidelity`), "(its highest or last value is the truth, and the others cost less)"),
    )),
  ],
  constraint: (key) => [
    field("Name", textInput(`${key}.name`)),
    field("At least", numberInput(`${key}.min`)),
    field("At most", numberInput(`${key}.max`)),
  ],
  limit: (key) => [
    el("p", {}, "The sum of these variables, each times its factor:"),
    terms(),
    field("At least", numberInput(`${key}.min`)),
    field("At most", numberInput(`${key}.max`)),
    field("Or exactly", numberInput(`${key}.equals`)),
  ],
  mixture: (key) => [
    el("p", {}, "These parts always add up to a total:"),
    terms(),
    field("Total", numberInput(`${key}.equals`)),
  ],
};
const LISTS = { objective: "#objectives", variable: "#variables", constraint: "#constraints", limit: "#limits", mixture: "#limits" };

const kindOf = (key) => key.split("-")[0];

export function creation({ name, max_sheet_bytes: maxBytes }) {
  const form = $("#create");
  const draftKey = `create ${name}`;
  const rows = (root = form) => [...root.querySelectorAll("fieldset")];
  const content = () => ({ rows: rows().map(({ key }) => key), fields: typed(form) });
  let next = 0;

  function addRow(key) {
    const kind = kindOf(key);
    const remove = el("button", { type: "button", className: "small last" }, "Remove");
    const row = el("fieldset", { className: "row", ariaLabel: kind, key }, ROWS[kind](key), remove);
    remove.onclick = () => {
      row.remove();
      $(`#add-${kind}`).focus();
      changed();
    };
    $(LISTS[kind]).append(row);
    next = Math.max(next, Number(key.split("-")[1]) + 1);
    return row;
  }

  // Gives each limit one field for each numeric variable, and leaves alone those that it has.
  function listTerms(limit, variables) {
    const list = $(".terms", limit);
    const isMixture = kindOf(limit.key) === "mixture";
    for (const term of [...list.children]) if (!variables.has(term.key)) term.remove();
    for (const [key, label] of variables) {
      let term = [...list.children].find((each) => each.key === key);
      if (!term) {
        const control = (isMixture ? checkbox : numberInput)(`${limit.key}.${key}`, { placeholder: "0" });
        term = list.appendChild(Object.assign(field("", control), { key }));
      }
      setText($("label", term), label);
    }
  }

  function showAim(prefix) {
    const [sense, match, target] = ["maximize", "match", "target"].map((part) => form.elements[prefix + part]);
    match.parentElement.hidden = sense.value !== "match";
    setText(target.labels[0], sense.value === "match" ? "Stop when within" : "Stop at the value");
  }

  function changed() {
    ["", ...rows($("#objectives")).map(({ key }) => `${key}.`)].forEach(showAim);
    const fields = typed(form);
    form.elements.loss.parentElement.hidden = fields.maximize !== "fit";
    for (const name of ["objective", "target"]) form.elements[name].parentElement.hidden = fields.maximize === "meet";
    form.elements.judge_by.parentElement.hidden = !fields.scenarios.trim();
    setText($(".quiet", form.elements.budget.labels[0]), fields.budget_in.trim() || "evaluations");
    const numeric = new Map();
    for (const row of rows($("#variables"))) {
      row.dataset.kind = fields[`${row.key}.kind`];
      setText($(".only-doubt label", row), `Each line is one ${row.dataset.kind === "choice" ? "choice" : "number"}, just as typed`);
      if (row.dataset.kind !== "choice") numeric.set(row.key, fields[`${row.key}.name`].trim() || "(no name)");
    }
    for (const limit of rows($("#limits"))) listTerms(limit, numeric);
    drafts.set(draftKey, content());
  }

  $("#basics").append(
    field("Goal", select("maximize", [...SENSES, ["fit", "Fit residuals"], ["meet", "Only meet constraints"]])),
    field("What you measure", textInput("objective", { placeholder: "value" })),
    field("Value to match", numberInput("match")),
    field("Outliers", select("loss", LOSSES)),
    field("", numberInput("target", { placeholder: "never" })),
    field("Budget", numberInput("budget", { placeholder: "open-ended" }), "evaluations"),
  );
  $("#search").append(
    field("Optima to find", numberInput("optima", { placeholder: "1" })),
    field("Run at a time", numberInput("batch_size", { placeholder: "1" })),
    field("Patience", numberInput("patience", { placeholder: "endless" }), "without gain"),
    field("Seed", numberInput("seed", { placeholder: "random" })),
    field("Noisy", select("noisy", NOISE), "(whether repeats read differently)"),
    field("Drift", checkbox("drift"), "(readings change with time)"),
    field("Local", checkbox("local"), "(improve on the start)"),
  );
  const [pricing, scenarios] = document.querySelectorAll("#costly .row");
  pricing.append(
    field("Steps", numberInput("steps", { placeholder: "none" }), "in an evaluation"),
    field("Budget in", textInput("budget_in", { placeholder: "evaluations" }), "“seconds”, or a reading"),
  );
  scenarios.append(
    field("Scenarios", el("textarea", { name: "scenarios", rows: 3, spellcheck: false, placeholder: "temp, vdd\n-40, 4.5\n125, 5.5" })),
    field("Judge by", select("judge_by", [["", "The worst"], ["mean", "The mean"]])),
  );
  $("#pool").append(field("Pool", fileInput("pool"), "a sheet of the only settings to offer"));
  for (const kind of Object.keys(ROWS)) {
    $(`#add-${kind}`).onclick = () => {
      const row = addRow(`${kind}-${next}`);
      changed();
      $("input", row).focus();
    };
  }

  const draft = drafts.get(draftKey) ?? { rows: ["variable-0"], fields: {} };
  draft.rows.forEach(addRow);
  // Twice, because the limits' fields exist only once the variables are filled.
  for (let pass = 0; pass < 2; pass++) {
    fill(form, draft.fields);
    changed();
  }
  $("#costly").open = Object.values(typed($("#costly"))).some(Boolean);
  form.addEventListener("input", changed);

  const written = $("#create-text");
  $(".row", written).append(field("Problem file", el("textarea", { name: "text", className: "code", spellcheck: false })), field("Tables", fileInput("tables", { multiple: true }), "that it names"));
  fill(written, drafts.get(`${draftKey} text`) ?? {});
  written.addEventListener("input", () => drafts.set(`${draftKey} text`, typed(written)));

  // A study is made only from a summary that was read.
  const dialog = $("#summary");
  let described;
  onSubmit(form, () => review(content(), form));
  onSubmit(written, () => review({ fields: typed(written) }, written));
  drafting(maxBytes, review);

  async function review(data, source) {
    described = [data, await chosenTables(source, maxBytes)];
    const { problem } = await postWithTables("describe", ...described);
    return () => {
      $("#summary-facts").replaceChildren(factList(problem));
      setText($(".problem", dialog), "");
      dialog.showModal();
      // On no button, so that one more Enter confirms nothing.
      $("h2", dialog).focus();
    };
  }
  $("#go-back").onclick = () => dialog.close();
  onSubmit($("form", dialog), async () => {
    notify((await postWithTables("create", ...described)).message);
    drafts.drop(draftKey);
    await refresh();
    return () => {
      dialog.close();
      $("#ask .primary").focus();
    };
  });
}
