// Stating a problem, in the form or as a file's text. Only what has been reviewed can be confirmed.
//
// A `job` is to create the study or to revise it. It has
//   key                           under which its draft is kept: { form, text, remarks, earlier }
//   again()                       which drops that draft, and begins anew
//   review(data, tables, source)  which gives { title, content, button, confirm(fields) }

import { $, bullets, el, setChildren, setText } from "./dom.js";
import { drafts, field, fileInput, onSubmit, showProblems, typed } from "./forms.js";
import { problemForm } from "./problem_form.js";
import { chosenTables } from "./server.js";

export function stating(maxBytes) {
  const [main, written, dialog] = [$("#create"), $("#create-text"), $("#summary")];
  const text = el("textarea", { name: "text", className: "code", spellcheck: false });
  const tables = fileInput("tables", { multiple: true });
  const form = problemForm(main, keep);
  let job;
  let draft;
  let reviewed;

  function keep() {
    drafts.set(job.key, (draft = { ...draft, form: draft.form && form.content(), text: text.value }));
  }

  function show(latest) {
    draft = latest;
    main.hidden = !draft.form;
    if (draft.form) form.load(draft.form, draft.earlier);
    [text.value, tables.value] = [draft.text, ""];
    $("details", written).open ||= !draft.form;
    showProblems(written, {});
    setChildren($("#drafted"), draft.remarks && [el("p", {}, "The ranges are those that the table covers. Widen any that may be explored further, and give each constraint its bounds."), bullets(draft.remarks)]);
    for (const list of document.querySelectorAll(".relabels")) list.replaceChildren();
  }

  async function review(data, source) {
    reviewed = await job.review(data, await chosenTables(source, maxBytes), source);
    return () => {
      setText($("h2", dialog), reviewed.title);
      $("#summary-facts").replaceChildren(...reviewed.content.filter(Boolean));
      Object.assign($(".primary", dialog), { textContent: reviewed.button, hidden: !reviewed.confirm });
      setText($(".problem", dialog), "");
      dialog.showModal();
      // On no button, so that one more Enter confirms nothing.
      $("h2", dialog).focus();
    };
  }

  $(".row", written).append(field("Problem file", text), field("Tables", tables, "that it names"));
  written.addEventListener("input", keep);
  onSubmit(main, () => review(form.content(), main));
  onSubmit(written, () => review({ fields: typed(written) }, written));
  onSubmit($("form", dialog), async () => {
    const { key } = job;
    const next = await reviewed.confirm(typed(dialog));
    drafts.drop(key);
    return () => (dialog.close(), next());
  });
  $("#go-back").onclick = () => dialog.close();
  $("#start-again").onclick = () => job.again();

  return {
    begin(newJob, first) {
      job = newJob;
      show(first);
    },
    // In place of what the form holds.
    fill(filled) {
      show({ ...draft, ...filled });
      keep();
    },
    draft: () => draft,
  };
}
