// Starts the page, and hands each new state to its parts.

import { bench } from "./bench.js";
import { creation } from "./create.js";
import { $, setText } from "./dom.js";
import { field, textInput } from "./forms.js";
import { refresh, watch } from "./live.js";
import { overview } from "./overview.js";
import { plots } from "./plots.js";
import { results } from "./results.js";
import { LOCKED_OUT, belongTo, useToken } from "./server.js";
import { sheets } from "./sheets.js";

let parts = null;
let layout = null;
let canCreate = false;

function show(state) {
  const { name, study } = state;
  // The parts are built for one study's fields. Drafts outlive the reload.
  if (layout && layout !== JSON.stringify(study)) return location.reload();
  document.title = `${name} · asktell`;
  setText($("#name"), name);
  $("#create").hidden = Boolean(study);
  $("#study").hidden = !study;
  if (!study) {
    if (!canCreate) creation(name);
    canCreate = true;
    return;
  }
  if (!parts) {
    layout = JSON.stringify(study);
    belongTo(study.tag);
    sheets(state);
    parts = [bench, overview, results, plots].map((part) => part(study));
  }
  for (const part of parts) part(state);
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
