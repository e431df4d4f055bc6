// The form for one result. Enter leads to the next field, and sends the form from the last one,
// whatever was typed. It sends the version of the result that it shows, so that it cannot overwrite
// one that its user has not seen.

import { $, clock, count, el, hasFocus, notify, quiet, setChildren, setText, settingList, smallButton, warn } from "./dom.js";
import { carried, drafts, field, fieldsFrom, fill, keepingCursor, keepingMarks, moveTo, numberInput, onSubmit, readingInput, restore, setBusy, settingField, textInput, typed } from "./forms.js";
import { refresh } from "./live.js";
import { pasteCells } from "./paste.js";
import { CONFLICT, post, request } from "./server.js";

const ACTIONS = {
  pending: { record: "Record", fail: "Failed", skip: "Skip" },
  completed: { record: "Amend", fail: "Failed", retract: "Retract" },
  partial: { record: "Amend", fail: "Failed", retract: "Retract" },
  failed: { record: "Amend", fail: "Failed", retract: "Retract" },
  stopped: { record: "Record as finished", fail: "Failed", retract: "Retract" },
  retracted: { record: "Bring back" },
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

const readingField = (name, label, hint) => field(label, readingInput(name, { means: `reading ${label}` }), hint);

// Where the cursor enters a card.
export const firstField = (form) => form && $(".route [name]", form);

function objectiveFields({ objectives, is_fit: isFit, is_judged: isJudged, specifications_only: hasNone }) {
  if (hasNone || isJudged) return [];
  if (!isFit) return objectives.map(({ name, hint }, at) => readingField(at ? `value-${at}` : "value", name, hint));
  // Unlike an input, it keeps the lines of a column that is pasted.
  const residuals = el("textarea", { name: "value", rows: 1, spellcheck: false });
  return [field("Residuals", residuals, "paste a row or a column")];
}

// Enter stays within a route. So a fold or a note never changes how many Enters a card takes.
const route = (...parts) => el("div", { className: "route" }, parts.map((part) => el("div", { className: "row" }, part)));

function entryFields(study, row) {
  const isOwn = row.status === "own";
  const settings = study.variables.map((variable, at) =>
    settingField(variable, at, { blank: (!row.assumed.includes(at) && row.suggested[at]) || "", hint: row.ranges?.[at], isTyped: true }),
  );
  const hasStep = study.steps && row.status === "pending";
  const price = study.budget_in === "seconds" ? "if not the clock's" : hasStep ? "the price so far" : "the price";
  const outputs = study.outputs.map(({ name, hint }, at) => readingField(`output-${at}`, name, name === study.budget_in && !isOwn ? price : hint));
  const measured = [
    ...objectiveFields(study),
    ...study.constraints.map(({ name, hint }, at) => readingField(`constraint-${at}`, name, hint)),
    ...row.assumed.map((at) => settings[at]),
    ...outputs.slice(0, OUTPUTS_IN_VIEW),
    ...(hasStep ? [field("After step", numberInput("step", { className: "short" }), `of ${count(study.steps)}`)] : []),
  ];
  const limits = study.limits.map((limit) => el("p", { className: "quiet" }, `Limit: ${limit}`));
  const used = settings.filter((_, at) => !row.assumed.includes(at));
  const further = [...outputs.slice(OUTPUTS_IN_VIEW), field("Name of a new reading", textInput("new-name")), field("Its number", readingInput("new-value"))];
  const folded = (title, ...content) => el("details", {}, el("summary", {}, title), ...content);
  const note = field("Note", el("textarea", { name: "note", rows: 1, placeholder: "optional; Tab leads here" }));
  return [
    ...(isOwn ? limits : []),
    el("div", { className: "readings" }, isOwn ? route(used, measured) : route(measured), note),
    el("div", { className: "folds" }, !isOwn && folded("Settings really used", limits, route(used)), folded("Further readings", route(further))),
  ];
}

function heading(row) {
  if (row.status === "own") return ["A result of your own ", quiet("costs no budget")];
  const parts = row.status === "pending" ? [row.worker && `with ${row.worker}`, `asked ${clock(row.asked_at)}`] : [`${row.label} ${clock(row.told_at)}`];
  return [`#${row.id} `, quiet([row.part, row.repeat, ...parts].filter(Boolean).join(" · "))];
}

function lastReport({ objectives, steps }, { status, step, values }) {
  if (!["pending", "stopped"].includes(status) || step === null) return "";
  return `${status === "pending" ? "Go on" : "Stopped"}: ${objectives[0].name} was ${values[0]} after step ${count(step)} of ${count(steps)}.`;
}

// A form may have left the screen by the time that its refusal comes.
export function showRefused() {
  const refused = () => [...document.querySelectorAll("main .entry, #awaited form")].filter(({ isRefused }) => isRefused);
  const goBack = ([form] = refused()) => moveTo($("[aria-invalid]", form) ?? $("[name]", form));
  const ids = refused().map(({ rowId }) => `#${rowId}`).join(", ");
  setChildren($("#unrecorded"), ids && [`Not recorded: ${ids}`, smallButton("Go there", () => goBack())]);
}

// `done()` is called when the form has served, or its user has given it up. `sending(isClick,
// isReport)` and `refused(field at fault, isClick)` may move the cursor. `formsFor` and `filled` are
// for pastes.
export function entryForm(study, row, { done, sending, refused, formsFor, filled, undoSkip, inDialog = false }) {
  const isOwn = row.status === "own";
  // A dialog opens with what is recorded, never with a draft that could be taken for it.
  const key = `${study.tag} ${isOwn ? "own" : row.id}${inDialog ? " dialog" : ""}`;
  if (inDialog && !isOwn) drafts.drop(key);
  const [title, caution, point, fields] = [el("h3"), el("p", { className: "caution" }), el("div"), el("div")];
  const reported = el("p", { className: "reported" });
  const buttons = Object.keys({ ...ACTIONS.pending, ...ACTIONS.completed }).map((value) =>
    el("button", { value, title: EXPLANATIONS[value] ?? "", className: value === "record" ? "primary" : "" }),
  );
  const discard = el("button", { type: "button", className: "last", hidden: !inDialog }, isOwn ? "Discard" : inDialog ? "Close" : "Discard mine");
  const form = el(
    "form",
    { className: "entry", rowId: row.id, ariaLabel: isOwn ? "A result of your own" : `Candidate ${row.id}` },
    title,
    caution,
    point,
    reported,
    !inDialog && el("p", { className: "forecast quiet", hidden: true }),
    fields,
    el("p", { className: "problem", role: "alert" }),
    el("div", { className: "row" }, buttons, discard),
  );

  function adopt(latest) {
    row = latest;
    setChildren(title, heading(row));
    form.classList.toggle("excluded", Boolean(row.excluded));
    caution.hidden = !row.excluded;
    setText(caution, row.excluded ? `Excluded: do not run this. ${row.excluded} Skip it, or enter its result if it was run already.` : "");
    setChildren(point, row.settings && settingList(study.variables, row.settings));
    setText(reported, lastReport(study, row));
    for (const button of buttons) {
      button.hidden = !(button.value in ACTIONS[row.status]);
      button.textContent = ACTIONS[row.status][button.value] ?? "";
    }
    // No field of such a sample says that it has failed.
    if (study.is_judged && row.status === "failed") buttons[0].textContent = "It did not fail";
  }

  // What has no field any more goes into the note, where it is seen and kept.
  function build(pairs) {
    fields.replaceChildren(...entryFields(study, row));
    fill(form, row.fields);
    for (const control of fields.querySelectorAll("[name]")) {
      control.standing = control.value;
      control.enterKeyHint = fieldsFrom(control).length > 1 ? "next" : "send";
    }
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
    const listed = state.bench.find(({ id }) => id === row.id);
    const latest = isOwn ? { ...row, problem: wanted.problem, ranges: state.ranges } : (listed ?? (await fetched().catch(() => null)));
    if (state.study !== wanted || wanted === study || latest?.problem !== wanted.problem) return;
    const isCurrent = latest.version === row.version;
    const pairs = carried(form, isCurrent ? row.fields : {});
    study = wanted;
    adopt(isCurrent ? latest : { ...latest, version: row.version, fields: {} });
    keepingCursor(fields, () => keepingMarks(fields, () => build(pairs)), () => form.elements.note);
    keepDraft();
  };

  function dropDraft() {
    drafts.drop(key);
    if (isOwn) drafts.drop(`${study.tag} own version`);
  }

  function leave() {
    dropDraft();
    done();
    showRefused();
  }

  // Someone else has settled the candidate. What is typed stays, and Enter alone must not overwrite
  // theirs before it has been read: so the new version is taken only from a refusal.
  form.overtaken = () => {
    discard.hidden = false;
    if (!$(".problem", form).textContent) {
      $(".problem", form).textContent = `#${row.id} was entered or taken elsewhere meanwhile. Yours is not recorded yet.`;
    }
  };
  const changed = () => Object.entries(typed(form)).filter(([name, text]) => text !== (row.fields[name] ?? ""));
  form.isTyped = () => changed().length > 0;
  // Another form of this page has settled the candidate. This one stays only for what that one lacked.
  form.superseded = (sent) => {
    if (changed().every(([name]) => sent[name] || form.elements[name].ariaInvalid === "true")) return leave();
    form.isRefused = false;
    discard.hidden = false;
    setText($(".problem", form), `You have entered #${row.id} in another form, without some of what is typed here.`);
  };
  form.update = (latest) => latest.version === row.version && latest.problem === row.problem && adopt(latest);

  // Its readings are recorded. The note and the settings stay, since only a result keeps those.
  function awaitNextStep() {
    for (const control of form.querySelectorAll("[name]")) {
      if (/^(value|constraint-|output-|step|new-)/.test(control.name)) control.value = "";
    }
    keepDraft();
    if (inDialog && !form.isTyped()) leave();
    else if (hasFocus(form)) moveTo(firstField(form));
  }

  async function send(action = "record", isClick) {
    const answer = post("entry", { action, id: row.id, version: row.version, problem: row.problem, fields: typed(form) });
    form.isRefused = false;
    showRefused();
    sending?.(isClick, Number(form.elements.step?.value || study.steps) < study.steps);
    let said;
    try {
      said = await answer;
    } catch (refusal) {
      if (refusal.row) {
        adopt(refusal.row);
        discard.hidden = false;
      } else if (refusal.status === CONFLICT) {
        await refresh();
      }
      throw refusal;
    }
    if (said.goes_on) {
      notify(said.message);
      await refresh();
      return awaitNextStep;
    }
    isRecorded = true;
    dropDraft();
    // Somebody has to act on that, so it stays.
    if (said.is_stopped) warn([said.message]);
    notify(said.is_stopped ? "" : said.message);
    await refresh();
    return () => {
      const isTwin = (other) => other !== form && other.rowId === row.id && !other.ariaBusy;
      for (const twin of [...document.querySelectorAll("main .entry")].filter(isTwin)) twin.superseded(typed(form));
      leave();
      if (said.skipped) notify(said.message, smallButton("Undo", () => (notify(""), undoSkip(said.skipped))));
    };
  }

  adopt(row);
  const draft = drafts.get(key);
  build(Array.isArray(draft) ? draft : []);
  form.addEventListener("input", keepDraft);
  discard.addEventListener("click", leave);
  form.addEventListener("enter", (event) => {
    event.preventDefault();
    const [, next] = fieldsFrom(event.target);
    if (next) moveTo(next);
    else form.requestSubmit();
  });
  form.addEventListener("cells", (event) => {
    event.preventDefault();
    pasteCells(event.target, event.detail, { problem: row.problem, formsFor: formsFor ?? (() => [form]), filled });
  });
  onSubmit(form, send, (first, isClick) => {
    form.isRefused = true;
    refused?.(first, isClick);
    showRefused();
  });
  return form;
}
