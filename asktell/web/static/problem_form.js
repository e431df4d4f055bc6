// The form that states a problem: its rows, and which of its fields apply to what is typed.

import { $, el, setText } from "./dom.js";
import { field, fill, showProblems, typed } from "./forms.js";
import { ROWS, singleFields, termControls } from "./problem_fields.js";

const LISTS = { objective: "#objectives", variable: "#variables", constraint: "#constraints", reading: "#further", kept: "#kept" };
// No revision changes these.
const FIXED = ["seed", "steps", "budget_in"];

const kindOf = (key) => key.split("-")[0];

// Gives a rule the fields for each variable, and leaves alone those that it has.
function listTerms(rule, variables) {
  const list = $(".terms", rule);
  for (const term of [...list.children]) if (variables.get(term.key)?.isChoice !== term.isChoice) term.remove();
  for (const [key, { name, isChoice }] of variables) {
    if (![...list.children].some((term) => term.key === key)) {
      const controls = termControls(kindOf(rule.key), `${rule.key}.${key}`, isChoice);
      list.append(...controls.map(([control, words]) => Object.assign(field("", control), { key, isChoice, words })));
    }
    for (const term of list.children) if (term.key === key) setText($("label", term), name + term.words);
  }
}

// `edited()` is called after each change that the person makes.
export function problemForm(form, edited) {
  const rows = (root = form) => [...root.querySelectorAll("fieldset")];
  const showIf = (name, applies) => (form.elements[name].parentElement.hidden = !applies);
  // In a revision, the names of the variables that the study has.
  let earlier;
  let next;

  function addRow(key) {
    const kind = kindOf(key);
    const remove = el("button", { type: "button", className: "small last" }, "Remove");
    const row = el("fieldset", { className: "row", ariaLabel: kind, key }, ROWS[kind](key), remove);
    remove.onclick = () => {
      row.remove();
      ($(`#add-${kind}`) ?? $(".primary", form)).focus();
      changed();
    };
    $(LISTS[kind] ?? "#limits").append(row);
    next = Math.max(next, Number(key.split("-")[1]) + 1);
    return row;
  }

  function showGoal({ maximize: goal, scenarios, budget_in: unit }) {
    for (const prefix of ["", ...rows($("#objectives")).map(({ key }) => `${key}.`)]) {
      const isMatch = form.elements[`${prefix}maximize`].value === "match";
      showIf(`${prefix}match`, isMatch);
      setText(form.elements[`${prefix}target`].labels[0], isMatch ? "Stop when within" : "Stop at the value");
    }
    const hasNumber = !["meet", "compare"].includes(goal);
    showIf("loss", goal === "fit");
    showIf("objective", goal !== "meet");
    showIf("target", hasNumber);
    showIf("judge_by", scenarios.trim());
    $("#basics details").hidden = !hasNumber;
    $("#judged-help").hidden = goal !== "compare";
    setText(form.elements.objective.labels[0], goal === "compare" ? "What you judge" : "What you measure");
    form.elements.objective.placeholder = goal === "compare" ? "preference" : "value";
    setText($(".quiet", form.elements.budget.labels[0]), unit.trim() || "evaluations");
  }

  function arrange() {
    const fields = typed(form);
    showGoal(fields);
    const variables = new Map();
    for (const row of rows($("#variables"))) {
      const [kind, name] = [fields[`${row.key}.kind`], fields[`${row.key}.name`].trim()];
      row.dataset.kind = kind;
      row.classList.toggle("new", Boolean(earlier && (!earlier.includes(name) || fields[`${row.key}.was`])));
      setText($(".only-doubt label", row), `Each line is one ${kind === "choice" ? "choice" : "number"}, just as typed`);
      variables.set(row.key, { name: name || "(no name)", isChoice: kind === "choice" });
    }
    for (const row of rows($("#constraints"))) row.classList.toggle("verdict", Boolean(fields[`${row.key}.must_be`]));
    for (const rule of rows($("#limits"))) listTerms(rule, variables);
    for (const list of [$("#further"), $("#kept")]) list.parentElement.hidden = !list.children.length;
  }

  function changed() {
    arrange();
    edited();
  }

  function load({ rows: keys, fields }, earlierNames) {
    [earlier, next] = [earlierNames, 0];
    for (const row of rows()) row.remove();
    for (const [place, parts] of Object.entries(singleFields())) $(place).replaceChildren(...parts);
    keys.forEach(addRow);
    // Twice, because the rules' fields exist only once the variables are filled.
    for (let pass = 0; pass < 2; pass++) {
      fill(form, fields);
      arrange();
    }
    for (const name of FIXED) form.elements[name].disabled = Boolean(earlier);
    // The seed and a unit are no reason to look.
    const says = ([name, text]) => text && !/(^|\.)(seed|unit|name|column)$/.test(name);
    for (const fold of form.querySelectorAll("details")) fold.open = Object.entries(typed(fold)).some(says);
    showProblems(form, {});
  }

  for (const button of form.querySelectorAll("[id^=add-]")) {
    button.onclick = () => {
      const row = addRow(`${button.id.replace("add-", "")}-${next}`);
      changed();
      $("input, textarea", row)?.focus();
    };
  }
  form.addEventListener("input", changed);
  return { load, content: () => ({ rows: rows().map(({ key }) => key), fields: typed(form) }) };
}
