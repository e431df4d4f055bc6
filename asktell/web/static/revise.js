// Revising the problem, as the text of its file. Only what has been shown as changes can be applied.

import { $, bullets, el, notify, setChildren } from "./dom.js";
import { drafts, field, fileInput, onSubmit } from "./forms.js";
import { refresh } from "./live.js";
import { chosenTables, postWithTables, request } from "./server.js";

export function revision({ study: { tag }, max_sheet_bytes: maxBytes }) {
  const dialog = $("#revision");
  const [form, changes] = [$("form", dialog), $("#changes")];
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
    forget();
    warn();
    if (!dialog.open) dialog.showModal();
  }

  async function preview() {
    forget();
    const [fields, files] = [{ text: text.value }, await chosenTables(form, maxBytes)];
    const { changes: sentences, remarks, problem } = await postWithTables("preview", { fields }, files);
    const verdict = sentences.length ? "Nothing is changed yet. The revision would do this:" : "This is the present problem. Nothing would change.";
    setChildren(changes, el("p", {}, verdict), bullets([...sentences, ...remarks]));
    previewed = sentences.length ? [{ fields, problem }, files] : null;
    applyButton.hidden = !previewed;
    // On no button, so that one more Enter confirms nothing.
    return () => {
      closeButton.scrollIntoView({ block: "nearest" });
      changes.focus();
    };
  }

  async function apply() {
    const { message } = await postWithTables("revise", ...previewed);
    drafts.drop(key);
    tables.value = "";
    forget();
    dialog.close();
    await refresh();
    notify(message);
  }

  $(".row", form).append(field("Problem file", text), field("Tables", tables, "a pool or descriptors that it names"));
  form.addEventListener("input", () => {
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
