// The form that creates a study. Each row has a key, such as "variable-3", that begins the names of
// its fields; limits refer to variables by key, so that renaming one breaks nothing.

import { $, el, factList, notify, setText } from "./dom.js";
import { checkbox, drafts, field, fill, numberInput, onSubmit, select, textInput, typed } from "./forms.js";
import { refresh } from "./live.js";
import { post } from "./server.js";

const KINDS = [["real", "Number"], ["integer", "Whole number"], ["choice", "Choice"]];

const only = (kind, element) => (element.classList.add(`only-${kind}`), element);
const terms = () => el("div", { className: "row terms" });

const ROWS = {
  variable: (key) => [
    field("Name", textInput(`${key}.name`)),
    field("Kind", select(`${key}.kind`, KINDS)),
    only("number", field("From", numberInput(`${key}.low`))),
    only("number", field("To", numberInput(`${key}.high`))),
    only("number", field("Step", numberInput(`${key}.step`, { placeholder: "any" }))),
    only("choice", field("Choices", el("textarea", { name: `${key}.choices`, rows: 2 }), "one a line")),
    field("Unit", textInput(`${key}.unit`, { className: "short" })),
    only("number", field("Log scale", checkbox(`${key}.log`))),
    only("doubt", field("Each line is one choice, just as typed", checkbox(`${key}.as_typed`))),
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
const LISTS = { variable: "#variables", constraint: "#constraints", limit: "#limits", mixture: "#limits" };

const kindOf = (key) => key.split("-")[0];

export function creation(name) {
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

  function changed() {
    const fields = typed(form);
    const numeric = new Map();
    for (const row of rows($("#variables"))) {
      row.dataset.kind = fields[`${row.key}.kind`];
      if (row.dataset.kind !== "choice") numeric.set(row.key, fields[`${row.key}.name`].trim() || "(no name)");
    }
    for (const limit of rows($("#limits"))) listTerms(limit, numeric);
    drafts.set(draftKey, content());
  }

  $("#basics").append(
    field("Goal", select("maximize", [["", "Minimize"], ["yes", "Maximize"]])),
    field("What you measure", textInput("objective", { placeholder: "value" })),
    field("Budget", numberInput("budget", { placeholder: "open-ended" }), "evaluations"),
  );
  $("#search").append(
    field("Optima to find", numberInput("optima", { placeholder: "1" })),
    field("Run at a time", numberInput("batch_size", { placeholder: "1" })),
    field("Stop at the value", numberInput("target", { placeholder: "never" })),
    field("Seed", numberInput("seed", { placeholder: "random" })),
    field("Noisy", checkbox("noisy"), "(repeats read differently)"),
  );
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
  form.addEventListener("input", changed);

  // A study cannot be described anew, so it is made only from a summary that was read.
  const dialog = $("#summary");
  let described;
  onSubmit(form, async () => {
    described = content();
    const { problem } = await post("describe", described);
    return () => {
      $("#summary-facts").replaceChildren(factList(problem));
      setText($(".problem", dialog), "");
      dialog.showModal();
      // On no button, so that one more Enter confirms nothing.
      $("h2", dialog).focus();
    };
  });
  $("#go-back").onclick = () => dialog.close();
  onSubmit($("form", dialog), async () => {
    notify((await post("create", described)).message);
    drafts.drop(draftKey);
    await refresh();
    return () => {
      dialog.close();
      $("#ask button").focus();
    };
  });
}
