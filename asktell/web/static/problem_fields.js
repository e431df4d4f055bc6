// The fields of the form that states a problem. Each row has a key, such as "variable-3", that begins
// the names of its fields. Rules refer to variables by key, so that renaming one breaks nothing.

import { el } from "./dom.js";
import { checkbox, field, fileInput, hidden, numberInput, select, textInput } from "./forms.js";

const KINDS = [["real", "Number"], ["integer", "Whole number"], ["levels", "Listed numbers"], ["choice", "Choice"]];
const SENSES = [["", "Minimize"], ["yes", "Maximize"], ["match", "Match a value"]];
const GOALS = [...SENSES, ["compare", "Judge by comparison"], ["fit", "Fit residuals"], ["meet", "Only meet constraints"]];
const VERDICTS = [["", "Within bounds"], ["yes", "Yes"], ["no", "No"]];
const LOSSES = [["", "Count in full"], ["huber", "Count less (Huber)"], ["cauchy", "Hardly count (Cauchy)"]];
const NOISE = [["", "Find out"], ["yes", "Yes"], ["no", "No, never repeat"]];

const only = (kind, element) => (element.classList.add(`only-${kind}`), element);
const terms = () => el("div", { className: "row terms" });
const lines = (name, rows) => el("textarea", { name, rows });
const more = (...fields) => el("details", {}, el("summary", {}, "More"), el("div", { className: "row" }, fields.flat()));

// Where a filled row has come from: its name then, and the header of its column in a table.
const origin = (key) => [hidden(`${key}.filled_as`), hidden(`${key}.column`)];

const scale = (prefix) => [
  field("Unit", textInput(`${prefix}unit`, { className: "short" })),
  field("Never below", numberInput(`${prefix}least`)),
  field("Never above", numberInput(`${prefix}most`), "(what a reading can be at all)"),
];

export const ROWS = {
  objective: (key) => [
    field("Aim", select(`${key}.maximize`, SENSES)),
    field("Name", textInput(`${key}.name`)),
    field("Value to match", numberInput(`${key}.match`)),
    field("", numberInput(`${key}.target`, { placeholder: "never" })),
    more(scale(`${key}.`)),
    ...origin(key),
  ],
  variable: (key) => [
    field("Name", textInput(`${key}.name`)),
    field("Kind", select(`${key}.kind`, KINDS)),
    only("number", field("From", numberInput(`${key}.low`, { inputMode: "text" }))),
    only("number", field("To", numberInput(`${key}.high`, { inputMode: "text" }))),
    only("number", field("Step", numberInput(`${key}.step`, { placeholder: "any" }))),
    only("choice", field("Choices", lines(`${key}.choices`, 2), "one a line")),
    only("levels", field("Numbers", lines(`${key}.values`, 2), "one a line")),
    field("Unit", textInput(`${key}.unit`, { className: "short" })),
    only("number", field("Log scale", checkbox(`${key}.log`))),
    only("new", field("So far it was", textInput(`${key}.was`, { className: "short" }))),
    only("doubt", field("", checkbox(`${key}.as_typed`))),
    more(
      only("number", field("Hunch: best near", numberInput(`${key}.likely_low`))),
      only("number", field("or up to", numberInput(`${key}.likely_high`))),
      only("listed", field("Hunch: likely best", lines(`${key}.likely`, 1), "one a line")),
      field("Start at", textInput(`${key}.start`, { className: "short" })),
      only("ordered", field("Largest move", numberInput(`${key}.max_step`, { placeholder: "any" }))),
      field("Exists only if", textInput(`${key}.parent`, { placeholder: "another variable" })),
      field("is one of", lines(`${key}.when`, 1), "one a line"),
      only("choice", field("Descriptors", fileInput(`${key}.descriptors`), "a row for each choice")),
      field("Given", checkbox(`${key}.given`), "(never chosen, such as the humidity)"),
      field("Fidelity", checkbox(`${key}.fidelity`), "(its highest or last value is the truth, and the others cost less)"),
    ),
    ...origin(key),
    hidden(`${key}.options`),
  ],
  constraint: (key) => [
    field("Name", textInput(`${key}.name`)),
    field("Must be", select(`${key}.must_be`, VERDICTS)),
    only("bounded", field("At least", numberInput(`${key}.min`))),
    only("bounded", field("At most", numberInput(`${key}.max`))),
    only("bounded", more(scale(`${key}.`))),
    ...origin(key),
  ],
  reading: (key) => [field("Name", textInput(`${key}.name`)), ...scale(`${key}.`), ...origin(key)],
  limit: (key) => [
    el("p", {}, "The sum of these variables, each times its factor:"),
    terms(),
    field("At least", numberInput(`${key}.min`)),
    field("At most", numberInput(`${key}.max`)),
    field("Or exactly", numberInput(`${key}.equals`)),
  ],
  mixture: (key) => [el("p", {}, "These parts always add up to a total:"), terms(), field("Total", numberInput(`${key}.equals`))],
  count: (key) => [el("p", {}, "Only a few of these are used at once, and the others are 0:"), terms(), field("At most", numberInput(`${key}.at_most`))],
  forbidden: () => [el("p", {}, "Never offer all of these together. Leave blank what plays no part:"), terms()],
  // A part of the problem that has no fields. It stays as it is until it is removed.
  kept: (key) => [el("output", { name: `${key}.text` }), hidden(`${key}.toml`)],
};

// For one variable in a rule: pairs of a control, and the words that follow the variable's name.
export function termControls(rule, name, isChoice) {
  if (rule === "forbidden") return isChoice ? [[lines(name, 1), " is one of"]] : [[numberInput(`${name}.min`), " from"], [numberInput(`${name}.max`), " up to"]];
  return isChoice ? [] : [[rule === "limit" ? numberInput(name, { placeholder: "0" }) : checkbox(name), ""]];
}

// The fields that are in no row, by the place that they go.
export const singleFields = () => ({
  "#basics": [
    field("Goal", select("maximize", GOALS)),
    field("What you measure", textInput("objective", { placeholder: "value" })),
    field("Value to match", numberInput("match")),
    field("Outliers", select("loss", LOSSES)),
    field("", numberInput("target", { placeholder: "never" })),
    field("Budget", numberInput("budget", { placeholder: "open-ended" }), "evaluations"),
    more(scale("")),
    hidden("column"),
  ],
  "#search": [
    field("Optima to find", numberInput("optima", { placeholder: "1" })),
    field("Run at a time", numberInput("batch_size", { placeholder: "1" })),
    field("Patience", numberInput("patience", { placeholder: "endless" }), "without gain"),
    field("Seed", numberInput("seed", { placeholder: "random" })),
    field("Noisy", select("noisy", NOISE), "(whether repeats read differently)"),
    field("Drift", checkbox("drift"), "(readings change with time)"),
    field("Local", checkbox("local"), "(improve on the start)"),
  ],
  "#pool": [field("Pool", fileInput("pool"), "a sheet of the only settings to offer")],
  "#pricing": [
    field("Steps", numberInput("steps", { placeholder: "none" }), "in an evaluation"),
    field("Budget in", textInput("budget_in", { placeholder: "evaluations" }), "“seconds”, or a reading"),
  ],
  "#cases": [
    field("Scenarios", el("textarea", { name: "scenarios", rows: 3, spellcheck: false, placeholder: "temp, vdd\n-40, 4.5\n125, 5.5" })),
    field("Judge by", select("judge_by", [["", "The worst"], ["mean", "The mean"]])),
  ],
});
