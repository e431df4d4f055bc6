// Drafts a problem from a table of results. Each column's role is shown to be confirmed.

import { $, el, setText } from "./dom.js";
import { checkbox, field, fileInput, numberInput, onSubmit, select, typed } from "./forms.js";
import { chosenTables, postWithTables } from "./server.js";

const AIMS = [["max", "Maximize"], ["min", "Minimize"], ["match", "Match a value"]];
const ROLES = [["variable", "Variable"], ["constraint", "Constraint"], ["output", "Further reading"], ["label", "Label"]];

// `drafted(answer)` gets the problem's form, filled. Returns a function that forgets the table.
export function drafting(maxBytes, drafted) {
  const form = $("#create-table");
  const [chooser, list, problem] = [fileInput("table"), $("#columns"), $(".problem", form)];
  let edition = 0;

  function line({ title, examples }) {
    const [role, match] = [select(`role-${title}`, [...AIMS, ...ROLES]), field("Value to match", numberInput(`match-${title}`))];
    const reason = el("p", { className: "quiet" });
    match.hidden = true;
    role.addEventListener("change", () => {
      role.isChosen = true;
      match.hidden = role.value !== "match";
      setText(reason, "");
      guess();
    });
    const show = (column) => {
      if (role.isChosen) return;
      role.value = column.role;
      setText(reason, column.reason);
    };
    return el("div", { className: "row", column: title, show }, field(title, role), match, el("div", {}, el("p", {}, examples.join(" · ")), reason));
  }

  // No role that the person has chosen is changed, and none can be confirmed while a guess is due.
  async function guess() {
    const mine = ++edition;
    $("button", form).disabled = true;
    const answer = await chosenTables(form, maxBytes)
      .then((tables) => postWithTables("columns", { fields: typed(form) }, tables))
      .catch((refusal) => refusal);
    if (mine !== edition) return;
    $("button", form).disabled = false;
    setText(problem, answer.message ?? "");
    for (const column of answer.columns ?? []) {
      ([...list.children].find((each) => each.column === column.title) ?? list.appendChild(line(column))).show(column);
    }
  }

  function chosen() {
    edition++;
    list.replaceChildren();
    setText(problem, "");
    Object.assign($("#roles"), { hidden: !chooser.files.length, open: true });
    if (chooser.files.length) guess();
  }

  $(".row", form).append(field("Table of results", chooser, "CSV or Excel"));
  $("button", form).before(field("Offer only the table's rows", checkbox("pool")));
  chooser.addEventListener("change", chosen);
  onSubmit(form, async () => {
    const { maximize: goal, objective } = typed($("#create"));
    const answer = await postWithTables("draft", { fields: { ...typed(form), goal, objective } }, await chosenTables(form, maxBytes));
    return () => {
      $("#roles").open = false;
      drafted(answer);
    };
  });
  return () => (form.reset(), chosen());
}
