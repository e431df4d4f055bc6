// The form for one candidate's result. It sends the version of the result that it shows, so that it
// cannot overwrite one that its user has not seen.

import { $, clock, el, notify, quiet, setChildren, settingList } from "./dom.js";
import { drafts, field, fill, numberInput, onSubmit, select, typed } from "./forms.js";
import { refresh } from "./live.js";
import { post } from "./server.js";

const ACTIONS = {
  pending: { record: "Record", fail: "Failed", skip: "Skip" },
  completed: { record: "Amend", fail: "Failed", retract: "Retract" },
  failed: { record: "Amend", fail: "Failed", retract: "Retract" },
  retracted: { record: "Amend", fail: "Failed" },
  cancelled: {},
};
const EXPLANATIONS = {
  fail: "These settings give no result. That costs budget, and the search avoids them.",
  skip: "These settings will not be run. That costs nothing.",
  retract: "Withdraw the result. The search forgets it, and its budget is free again.",
};

function settingField({ name, unit, choices }, at, suggested) {
  const control = choices
    ? select(`setting-${at}`, [["", "as suggested"], ...choices.map((text, index) => [index, text])])
    : numberInput(`setting-${at}`, { placeholder: suggested });
  return field(name, control, unit);
}

function caption(row) {
  if (row.status === "pending") return [row.worker && `with ${row.worker}`, `asked ${clock(row.asked_at)}`];
  const earlier = row.other_values.length && `also entered: ${row.other_values.join(", ")}`;
  return [`${row.label} ${clock(row.told_at)}`, earlier];
}

// `done()` is called when the form has served, or its user has given it up.
export function entryForm(study, row, { done, inDialog = false }) {
  // A dialog opens with what is recorded, never with a draft that could be taken for it.
  const key = `${study.tag} ${row.id}${inDialog ? " dialog" : ""}`;
  if (inDialog) drafts.drop(key);
  const heading = el("h3");
  const buttons = Object.keys({ ...ACTIONS.pending, ...ACTIONS.completed }).map((value) =>
    el("button", { value, title: EXPLANATIONS[value] ?? "", className: value === "record" ? "primary" : "" }),
  );
  const discard = el("button", { type: "button", className: "last", hidden: !inDialog }, inDialog ? "Close" : "Discard mine");
  const used = el(
    "details",
    {},
    el("summary", {}, "Settings really used"),
    study.limits.map((limit) => el("p", { className: "quiet" }, `Limit: ${limit}`)),
    el("div", { className: "row" }, study.variables.map((each, at) => settingField(each, at, row.suggested[at]))),
  );
  const form = el(
    "form",
    { className: "entry", ariaLabel: `Candidate ${row.id}` },
    heading,
    settingList(study.variables, row.suggested),
    el(
      "div",
      { className: "row" },
      field(study.objective, numberInput("value")),
      study.constraints.map(({ name, bounds }, at) => field(name, numberInput(`constraint-${at}`), bounds)),
      field("Note", el("textarea", { name: "note", rows: 1 })),
    ),
    used,
    el("p", { className: "problem", role: "alert" }),
    el("div", { className: "row" }, buttons, discard),
  );

  function adopt(latest) {
    row = latest;
    setChildren(heading, `#${row.id} `, quiet(caption(row).filter(Boolean).join(" · ")));
    for (const button of buttons) {
      button.hidden = !(button.value in ACTIONS[row.status]);
      button.textContent = ACTIONS[row.status][button.value] ?? "";
    }
  }

  function leave() {
    drafts.drop(key);
    done();
  }

  // Someone else has settled the candidate. What is typed stays, and Enter alone must not overwrite
  // theirs before it has been read: so the new version is taken only from a refusal.
  form.overtaken = () => {
    discard.hidden = false;
    if (!$(".problem", form).textContent) {
      $(".problem", form).textContent = `#${row.id} was entered or taken elsewhere meanwhile. Yours is not recorded yet.`;
    }
  };
  form.isTyped = () => Object.entries(typed(form)).some(([name, text]) => text !== (row.fields[name] ?? ""));
  form.update = (latest) => latest.version === row.version && adopt(latest);

  adopt(row);
  fill(form, { ...row.fields, ...drafts.get(key) });
  used.open = Object.values(typed(used)).some(Boolean);
  form.addEventListener("input", () => drafts.set(key, typed(form)));
  discard.addEventListener("click", leave);
  onSubmit(form, async (action = "record") => {
    try {
      const { message } = await post("entry", { action, id: row.id, version: row.version, fields: typed(form) });
      drafts.drop(key);
      notify(message);
    } catch (refusal) {
      if (refusal.row) {
        adopt(refusal.row);
        discard.hidden = false;
      }
      throw refusal;
    }
    await refresh();
    return leave;
  });
  return form;
}
