// Creating the study, with the results of the table that is chosen, if one is.

import { $, el, factList, notify } from "./dom.js";
import { drafting } from "./draft.js";
import { drafts, typed } from "./forms.js";
import { refresh } from "./live.js";
import { chosenTables, postWithTables } from "./server.js";

const BLANK = { form: { rows: ["variable-0"], fields: {} }, text: "" };

export function creation({ name, max_sheet_bytes: maxBytes }, editor) {
  const table = $("#create-table");
  const forgetTable = drafting(maxBytes, ({ remarks, ...form }) => {
    editor.fill({ form, remarks });
    $("#create h2").focus();
  });

  const job = {
    key: `problem of ${name}`,
    again() {
      drafts.drop(job.key);
      forgetTable();
      editor.begin(job, BLANK);
    },
    async review(data, tables) {
      const whole = { ...data, fields: { ...data.fields, table: typed(table).table } };
      const sent = [whole, [...tables, ...(await chosenTables(table, maxBytes))]];
      const { problem } = await postWithTables("describe", ...sent);
      async function confirm() {
        notify((await postWithTables("create", ...sent)).message);
        await refresh();
        return () => $("#ask .primary").focus();
      }
      const content = [factList(problem), el("p", { className: "quiet" }, "Most of it can be revised later.")];
      return { title: "Is this the whole problem?", content, button: "Create study", confirm };
    },
  };
  editor.begin(job, drafts.get(job.key) ?? BLANK);
  $("#creation").hidden = false;
}
