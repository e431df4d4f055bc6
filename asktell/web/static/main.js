// Starts the page, and hands each new state to its parts.

import { awaited } from "./awaited.js";
import { bench } from "./bench.js";
import { creation } from "./create.js";
import { $, notify, setText } from "./dom.js";
import { field, textInput } from "./forms.js";
import { front } from "./front.js";
import { insight } from "./insight.js";
import { refresh, watch } from "./live.js";
import { overview } from "./overview.js";
import { plots } from "./plots.js";
import { rankings } from "./rankings.js";
import { results } from "./results.js";
import { revision } from "./revise.js";
import { LOCKED_OUT, belongTo, dropOutdatedWarnings, useToken } from "./server.js";
import { sheets } from "./sheets.js";
import { stating } from "./stating.js";
import { tasting } from "./tasting.js";

let parts = null;
let layout = null;
let editor = null;

function show(state) {
  const { name, study } = state;
  if (layout && layout.tag !== study?.tag) return location.reload();
  document.title = `${name} · asktell`;
  setText($("#name"), name);
  if (!editor) {
    editor = stating(state.max_sheet_bytes);
    if (!study) creation(state, editor);
  }
  if (!study) return;
  if (layout && layout.problem !== study.problem) notify("The problem was revised.");
  // The parts rebuild their fields only when they are given another object.
  state.study = layout = JSON.stringify(layout) === JSON.stringify(study) ? layout : study;
  if (!parts) {
    belongTo(study.tag);
    parts = [revision(state, editor), ...[bench, tasting, awaited, rankings, overview, front, insight, results, plots, sheets].map((part) => part(state))];
  }
  for (const part of parts) part(state);
  dropOutdatedWarnings().catch(() => {}); // The next state tries again.
}

function trouble(refusal) {
  $("#unlock").hidden = refusal?.status !== LOCKED_OUT;
  setText($("#trouble"), refusal?.message ?? "");
}

const token = textInput("token", { className: "long" });
$("#unlock button").before(field("Address or token", token));
$("#unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  useToken(token.value);
  refresh();
});
addEventListener("hashchange", refresh);

watch({ show, trouble });
