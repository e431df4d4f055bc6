// The form for one result. It sends the version of the result that it shows, so that it cannot
// overwrite one that its user has not seen.

import { $, clock, el, notify, quiet, setChildren, settingList, smallButton } from "./dom.js";
import { carried, drafts, field, fill, keepingCursor, numberInput, onSubmit, restore, setBusy, settingField, textInput, typed } from "./forms.js";
import { refresh } from "./live.js";
import { CONFLICT, post, request } from "./server.js";

const ACTIONS = {
  pending: { record: "Record", fail: "Failed", skip: "Skip" },
  completed: { record: "Amend", fail: "Failed", retract: "Retract" },
  failed: { record: "Amend", fail: "Failed", retract: "Retract" },
  retracted: { record: "Amend", fail: "Failed" },
  cancelled: { record: "Record", fail: "Failed" },
  own: { record: "Record", fail: "Failed" },
};
const EXPLANATIONS = {
  fail: "These settings give no result. That costs budget, and the search avoids them.",
  skip: "These settings will not be run. That costs nothing.",
  retract: "Withdraw the result. The search forgets it, and its budget is free again.",
};
// More kept outputs than this are folded away.
const OUTPUTS_IN_VIEW = 3;

// Stands for a result at settings that were never suggested. Its version makes a resend count once.
export function ownRow(study, ranges) {
  const key = `${study.tag} own version`;
  drafts.set(key, drafts.get(key) ?? crypto.getRandomValues(new Uint32Array(3)).join("-"));
  return { id: null, status: "own", version: drafts.get(key), problem: study.problem, suggested: [], assumed: [], ranges, fields: {} };
}

const readingField = (name, label, hint) => field(label, numberInput(name, { means: `reading ${label}` }), hint);

function objectiveFields({ objectives, is_fit: isFit }) {
  if (!isFit) return objectives.map(({ name, bounds }, at) => readingField(at ? `value-${at}` : "value", name, bounds));
  // Unlike an input, it keeps the lines of a column that is pasted.
  const residuals = el("textarea", { name: "value", rows: 1, enterKeyHint: "send", spellcheck: false });
  return [field("Residuals", residuals, "paste a row or a column")];
}

function entryFields(study, row) {
  const isOwn = row.status === "own";
  const settings = study.variables.map((variable, at) => {
    const blank = isOwn || row.assumed.includes(at) || row.suggested[at] === null ? "" : variable.choices ? "as suggested" : row.suggested[at];
    return settingField(variable, at, { blank, hint: row.ranges?.[at], withDropped: !isOwn });
  });
  const outputs = study.outputs.map(({ name }, at) => readingField(`output-${at}`, name));
  const measured = el(
    "div",
    { className: "row" },
    objectiveFields(study),
    study.constraints.map(({ name, bounds }, at) => readingField(`constraint-${at}`, name, bounds)),
    row.assumed.map((at) => settings[at]),
    outputs.slice(0, OUTPUTS_IN_VIEW),
    field("Note", el("textarea", { name: "note", rows: 1 })),
  );
  const used = [
    ...study.limits.map((limit) => el("p", { className: "quiet" }, `Limit: ${limit}`)),
    el("div", { className: "row" }, settings.filter((_, at) => !row.assumed.includes(at))),
  ];
  const further = el(
    "div",
    { className: "row" },
    outputs.slice(OUTPUTS_IN_VIEW),
    field("Name of a new reading", textInput("new-name")),
    field("Its number", numberInput("new-value")),
  );
  const folded = (title, content) => el("details", {}, el("summary", {}, title), content);
  const rest = el("div", { className: "folds" }, !isOwn && folded("Settings really used", used), folded("Further readings", further));
  return isOwn ? [...used, measured, rest] : [measured, rest];
}

// Known without the server, so that an Enter too many does not move the cursor past a card, and an
// Enter between two readings leads from one to the next.
function firstMissing(form, study, row) {
  const fields = typed(form);
  const objectives = study.objectives.map((_, at) => (at ? `value-${at}` : "value"));
  if (objectives.some((name) => /^\s*\p{L}/u.test(fields[name]))) return null; // A word, such as "failed".
  const given = row.assumed.filter((at) => !study.variables[at].conditional);
  const name = [...objectives, ...given.map((at) => `setting-${at}`)].find((each) => !fields[each].trim());
  return name && { [name]: name.startsWith("setting") ? "Give the setting that was used." : "A number is needed here." };
}

function heading(row) {
  if (row.status === "own") return ["A result of your own ", quiet("costs no budget")];
  const parts =
    row.status === "pending"
      ? [row.worker && `with ${row.worker}`, `asked ${clock(row.asked_at)}`]
      : [`${row.label} ${clock(row.told_at)}`, row.status === "cancelled" && "its result gets a new number"];
  return [`#${row.id} `, quiet(parts.filter(Boolean).join(" · "))];
}

// `done()` is called when the form has served, or its user has given it up. A card on the bench also
// hears of `sending(isClick)` and `refused()`.
export function entryForm(study, row, { done, sending, refused, undoSkip, inDialog = false }) {
  const isOwn = row.status === "own";
  // A dialog opens with what is recorded, never with a draft that could be taken for it.
  const key = `${study.tag} ${isOwn ? "own" : row.id}${inDialog ? " dialog" : ""}`;
  if (inDialog && !isOwn) drafts.drop(key);
  const [title, point, fields] = [el("h3"), el("div"), el("div")];
  const buttons = Object.keys({ ...ACTIONS.pending, ...ACTIONS.completed }).map((value) =>
    el("button", { value, title: EXPLANATIONS[value] ?? "", className: value === "record" ? "primary" : "" }),
  );
  const isUndone = row.status === "cancelled";
  const discard = el(
    "button",
    { type: "button", className: "last", hidden: !inDialog && !isUndone },
    isOwn ? "Discard" : inDialog ? "Close" : isUndone ? "Leave skipped" : "Discard mine",
  );
  const form = el(
    "form",
    { className: "entry", ariaLabel: isOwn ? "A result of your own" : `Candidate ${row.id}` },
    title,
    point,
    !inDialog && el("p", { className: "forecast quiet", hidden: true }),
    fields,
    el("p", { className: "problem", role: "alert" }),
    el("div", { className: "row" }, buttons, discard),
  );

  function adopt(latest) {
    row = latest;
    setChildren(title, heading(row));
    setChildren(point, row.settings && settingList(study.variables, row.settings));
    for (const button of buttons) {
      button.hidden = !(button.value in ACTIONS[row.status]);
      button.textContent = ACTIONS[row.status][button.value] ?? "";
    }
  }

  // What has no field any more goes into the note, where it is seen and kept.
  function build(pairs) {
    fields.replaceChildren(...entryFields(study, row));
    fill(form, row.fields);
    const homeless = restore(form, pairs).map(([means, text]) => `${means.replace(/^\S+ /, "")} = ${text}`);
    const { note } = form.elements;
    if (homeless.length) note.value = [note.value, ...homeless].filter(Boolean).join("\n");
    for (const fold of form.querySelectorAll("details")) fold.open = Object.values(typed(fold)).some(Boolean);
    setBusy(form, form.ariaBusy);
  }

  let isRecorded = false;
  const keepDraft = () => isRecorded || drafts.set(key, carried(form, row.fields));

  // Takes up the fields of a revised problem. Until its row has come in those terms, the form stays
  // whole in the old ones, and the server refuses it.
  let wanted = study;
  form.follow = async (state) => {
    wanted = state.study;
    if (wanted === study) return;
    const fetched = () => request("row", { id: row.id }).then((response) => response.json());
    const latest = isOwn ? { ...row, problem: wanted.problem, ranges: state.ranges } : await fetched().catch(() => null);
    if (state.study !== wanted || wanted === study || latest?.problem !== wanted.problem) return;
    const isCurrent = latest.version === row.version;
    const pairs = carried(form, isCurrent ? row.fields : {});
    study = wanted;
    adopt(isCurrent ? latest : { ...latest, version: row.version, fields: {} });
    keepingCursor(fields, () => build(pairs), () => form.elements.note);
    keepDraft();
  };

  function dropDraft() {
    drafts.drop(key);
    if (isOwn) drafts.drop(`${study.tag} own version`);
  }

  function leave() {
    dropDraft();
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
  form.update = (latest) => latest.version === row.version && latest.problem === row.problem && adopt(latest);

  async function send(action = "record", isClick) {
    const answer = post("entry", { action, id: row.id, version: row.version, problem: row.problem, fields: typed(form) });
    sending?.(isClick);
    let said;
    try {
      said = await answer;
    } catch (refusal) {
      if (refusal.row) {
        adopt(refusal.row);
        discard.hidden = false;
      } else if (refusal.status === CONFLICT) {
        refresh();
      }
      refused?.();
      throw refusal;
    }
    isRecorded = true;
    dropDraft();
    notify(said.message);
    await refresh();
    return () => {
      leave();
      if (said.skipped) notify(said.message, smallButton("Undo", () => (notify(""), undoSkip(said.skipped))));
    };
  }

  adopt(row);
  const draft = drafts.get(key);
  build(Array.isArray(draft) ? draft : []);
  form.addEventListener("input", keepDraft);
  discard.addEventListener("click", leave);
  onSubmit(form, send, {
    check: (action = "record") => action === "record" && firstMissing(form, study, row),
    movesOn: !inDialog,
  });
  return form;
}
