// Starts the page, and hands each new state to its parts.

import { bench } from "./bench.js";
import { creation } from "./create.js";
import { $, notify, setText } from "./dom.js";
import { field, textInput } from "./forms.js";
import { front } from "./front.js";
import { insight } from "./insight.js";
import { refresh, watch } from "./live.js";
import { overview } from "./overview.js";
import { plots } from "./plots.js";
import { results } from "./results.js";
import { revision } from "./revise.js";
import { LOCKED_OUT, belongTo, dropOutdatedWarnings, useToken } from "./server.js";
import { sheets } from "./sheets.js";

let parts = null;
let layout = null;
let canCreate = false;

function show(state) {
  const { name, study } = state;
  if (layout && layout.tag !== study?.tag) return location.reload();
  document.title = `${name} · asktell`;
  setText($("#name"), name);
  $("#creation").hidden = Boolean(study);
  $("#study").hidden = !study;
  if (!study) {
    if (!canCreate) creation(state);
    canCreate = true;
    return;
  }
  if (layout && layout.problem !== study.problem) notify("The problem was revised.");
  // The parts rebuild their fields only when they are given another object.
  state.study = layout = JSON.stringify(layout) === JSON.stringify(study) ? layout : study;
  if (!parts) {
    belongTo(study.tag);
    parts = [bench, overview, front, insight, results, plots, sheets, revision].map((part) => part(state));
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
