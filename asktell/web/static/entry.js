// The form for one result. It sends the version of the result that it shows, so that it cannot
// overwrite one that its user has not seen.

import { $, clock, el, notify, quiet, setChildren, settingList, smallButton } from "./dom.js";
import { drafts, field, fill, numberInput, onSubmit, select, typed } from "./forms.js";
import { refresh } from "./live.js";
import { post } from "./server.js";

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

// Stands for a result at settings that were never suggested. Its version makes a resend count once.
export function ownRow(study, ranges) {
  const key = `${study.tag} own version`;
  drafts.set(key, drafts.get(key) ?? crypto.getRandomValues(new Uint32Array(3)).join("-"));
  return { id: null, status: "own", version: drafts.get(key), suggested: [], ranges, fields: {} };
}

function settingField({ name, unit, choices }, at, row) {
  const blank = row.status === "own" ? "" : "as suggested";
  const control = choices
    ? select(`setting-${at}`, [["", blank], ...choices.map((text, index) => [index, text])])
    : numberInput(`setting-${at}`, { placeholder: row.suggested[at] ?? "" });
  return field(name, control, (!choices && row.ranges?.[at]) || unit);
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
  const [title, point] = [el("h3"), el("div")];
  const buttons = Object.keys({ ...ACTIONS.pending, ...ACTIONS.completed }).map((value) =>
    el("button", { value, title: EXPLANATIONS[value] ?? "", className: value === "record" ? "primary" : "" }),
  );
  const isUndone = row.status === "cancelled";
  const discard = el(
    "button",
    { type: "button", className: "last", hidden: !inDialog && !isUndone },
    isOwn ? "Discard" : inDialog ? "Close" : isUndone ? "Leave skipped" : "Discard mine",
  );
  const settings = [
    study.limits.map((limit) => el("p", { className: "quiet" }, `Limit: ${limit}`)),
    el("div", { className: "row" }, study.variables.map((each, at) => settingField(each, at, row))),
  ].flat();
  const used = isOwn ? el("div", {}, settings) : el("details", {}, el("summary", {}, "Settings really used"), settings);
  const value = numberInput("value");
  const measured = el(
    "div",
    { className: "row" },
    field(study.objective, value),
    study.constraints.map(({ name, bounds }, at) => field(name, numberInput(`constraint-${at}`), bounds)),
    field("Note", el("textarea", { name: "note", rows: 1 })),
  );
  const form = el(
    "form",
    { className: "entry", ariaLabel: isOwn ? "A result of your own" : `Candidate ${row.id}` },
    title,
    point,
    isOwn ? [used, measured] : [measured, used],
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
  form.update = (latest) => latest.version === row.version && adopt(latest);

  async function send(action = "record", isClick) {
    const answer = post("entry", { action, id: row.id, version: row.version, fields: typed(form) });
    sending?.(isClick);
    let said;
    try {
      said = await answer;
    } catch (refusal) {
      if (refusal.row) {
        adopt(refusal.row);
        discard.hidden = false;
      }
      refused?.();
      throw refusal;
    }
    dropDraft();
    notify(said.message);
    await refresh();
    return () => {
      leave();
      if (said.skipped) notify(said.message, smallButton("Undo", () => (notify(""), undoSkip(said.skipped))));
    };
  }

  adopt(row);
  fill(form, { ...row.fields, ...drafts.get(key) });
  used.open = Object.values(typed(used)).some(Boolean);
  form.addEventListener("input", () => drafts.set(key, typed(form)));
  discard.addEventListener("click", leave);
  onSubmit(form, send, {
    // Known without the server, so that an Enter too many does not move the cursor past a card.
    check: (action = "record") => action === "record" && !value.value.trim() && { value: "A number is needed here." },
    movesOn: !inDialog,
  });
  return form;
}
