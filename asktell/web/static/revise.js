// Revising the problem, in the form that creates one. The study gives way to it meanwhile.

import { $, bullets, el, notify, setText } from "./dom.js";
import { checkbox, drafts, field, typed } from "./forms.js";
import { refresh } from "./live.js";
import { postWithTables, request } from "./server.js";

function askAboutUnit(refusal, source) {
  const [{ field: name, label }, list] = [refusal.question ?? {}, $(".relabels", source)];
  if (name && !(name in typed(list))) list.append(field(label, checkbox(name)));
  throw refusal;
}

function showEditor(isShown) {
  [$("#creation").hidden, $("#study").hidden] = [!isShown, isShown];
  $(isShown ? "#revising h2" : "#open-revision").focus();
}

export function revision({ study: { tag } }, editor) {
  let study;

  const warn = () => ($("#revising .caution").hidden = !(editor.draft()?.problem < study.problem));

  async function present() {
    const draft = await (await request("problem")).json();
    const names = draft.form?.rows.filter((key) => key.startsWith("variable")).map((key) => draft.form.fields[`${key}.name`]);
    return { ...draft, earlier: names };
  }

  async function begin() {
    try {
      editor.begin(job, drafts.get(job.key) ?? (await present()));
    } catch (refusal) {
      return notify(refusal.message);
    }
    warn();
    showEditor(true);
  }

  const job = {
    key: `${tag} problem`,
    again: () => (drafts.drop(job.key), begin()),
    async review(data, tables, source) {
      const { changes, lifted, remarks, problem } = await postWithTables("preview", data, tables).catch((refusal) => askAboutUnit(refusal, source));
      async function confirm(consent) {
        const { message } = await postWithTables("revise", { ...data, fields: { ...data.fields, ...consent }, problem }, tables);
        await refresh();
        return () => (showEditor(false), notify(message));
      }
      const isChange = changes.length + lifted.length > 0;
      const lifting = lifted.length && el("div", { className: "caution" }, el("p", {}, "It lifts rules that hold now:"), bullets(lifted), field("Yes, lift these", checkbox("lift")));
      const title = isChange ? "Nothing is changed yet. The revision would do this:" : "This is the present problem. Nothing would change.";
      return { title, content: [bullets([...changes, ...remarks]), lifting], button: "Revise the problem", confirm: isChange && confirm };
    },
  };

  [$("#creation").hidden, $("#study").hidden] = [true, false];
  $("#revising").hidden = false;
  $("#create-table").hidden = $("#create h2").hidden = true;
  for (const button of document.querySelectorAll("#creation .review")) setText(button, "Show what changes");
  setText($("#create-text summary"), "Or edit it as a problem file");
  $("#open-revision").onclick = begin;
  $("#close-revision").onclick = () => showEditor(false);
  // What was said of one unit need not hold for another.
  $("#creation").addEventListener("input", ({ target }) => /unit$|^text$/.test(target.name) && !target.closest(".relabels") && $(".relabels", target.form).replaceChildren());

  return (state) => {
    study = state.study;
    warn();
  };
}
