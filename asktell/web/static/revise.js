// Revising the problem, as the text of its file. Only what has been shown as changes can be applied.

import { $, bullets, el, notify } from "./dom.js";
import { checkbox, drafts, field, fileInput, onSubmit, typed } from "./forms.js";
import { refresh } from "./live.js";
import { chosenTables, postWithTables, request } from "./server.js";

export function revision({ study: { tag }, max_sheet_bytes: maxBytes }) {
  const dialog = $("#revision");
  const [form, changes, relabels] = [$("form", dialog), $("#changes"), $("#relabels")];
  const [, applyButton, againButton, closeButton] = form.querySelectorAll("button");
  const text = el("textarea", { name: "text", className: "code", spellcheck: false });
  const tables = fileInput("tables", { multiple: true });
  const key = `${tag} revision`;
  // The numbers of the study's problem, and of the one that the text began as.
  let present;
  let begunAs;
  let previewed = null;

  const warn = () => ($(".caution", form).hidden = !(begunAs < present));

  function forget() {
    previewed = null;
    applyButton.hidden = true;
    changes.replaceChildren();
  }

  async function begin() {
    let draft = drafts.get(key);
    try {
      draft ??= await (await request("problem")).json();
    } catch (refusal) {
      return notify(refusal.message);
    }
    [text.value, begunAs] = [draft.text, draft.problem];
    $(".problem", form).textContent = "";
    relabels.replaceChildren();
    forget();
    warn();
    if (!dialog.open) dialog.showModal();
  }

  function askAboutUnit(refusal) {
    const { field: name, label } = refusal.question ?? {};
    if (name && !(name in typed(relabels))) relabels.append(field(label, checkbox(name)));
    throw refusal;
  }

  async function preview() {
    forget();
    const [fields, files] = [{ text: text.value, ...typed(relabels) }, await chosenTables(form, maxBytes)];
    const { changes: sentences, lifted, remarks, problem } = await postWithTables("preview", { fields }, files).catch(askAboutUnit);
    const isChange = sentences.length + lifted.length > 0;
    const verdict = isChange ? "Nothing is changed yet. The revision would do this:" : "This is the present problem. Nothing would change.";
    const lifting = lifted.length && el("div", { className: "caution" }, el("p", {}, "It lifts rules that hold now:"), bullets(lifted), field("Yes, lift these", checkbox("lift")));
    changes.append(el("div", {}, el("p", {}, verdict), bullets([...sentences, ...remarks]), lifting));
    previewed = isChange ? { fields, problem, files } : null;
    applyButton.hidden = !previewed;
    // On no button, so that one more Enter confirms nothing.
    return () => {
      closeButton.scrollIntoView({ block: "nearest" });
      changes.focus();
    };
  }

  async function apply() {
    const { fields, problem, files } = previewed;
    const { message } = await postWithTables("revise", { fields: { ...fields, ...typed(changes) }, problem }, files);
    drafts.drop(key);
    tables.value = "";
    forget();
    dialog.close();
    await refresh();
    notify(message);
  }

  $(".row", form).append(field("Problem file", text), field("Tables", tables, "a pool or descriptors that it names"));
  form.addEventListener("input", ({ target }) => {
    if (changes.contains(target)) return;
    // What was said of one text's units need not hold for another's.
    if (target === text) relabels.replaceChildren();
    forget();
    drafts.set(key, { text: text.value, problem: begunAs });
  });
  onSubmit(form, (action) => (action === "revise" && previewed ? apply() : preview()));
  $("#open-revision").onclick = begin;
  againButton.onclick = () => (drafts.drop(key), begin());
  closeButton.onclick = () => dialog.close();

  return ({ study }) => {
    if (present !== study.problem) forget();
    present = study.problem;
    warn();
  };
}
