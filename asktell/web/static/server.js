// Every request to the server. The token travels in a header, which another site cannot set, and
// is kept in the address's fragment, which is never sent and which a bookmark keeps.

import { $, el, warn } from "./dom.js";

export const LOCKED_OUT = 401;
export const CONFLICT = 409;

export class Refusal extends Error {
  constructor(status, { message, fields = {}, row = null, question = null }) {
    super(message);
    Object.assign(this, { status, fields, row, question });
  }
}

const tokenIn = (text) => text.trim().replace(/^.*#token=/, "");

export function useToken(text) {
  history.replaceState(null, "", `#token=${encodeURIComponent(tokenIn(text))}`);
}

let studyTag = "";

// From now on the server refuses this page's entries if it serves another study.
export function belongTo(tag) {
  studyTag = tag;
}

export async function request(route, query = {}, options = {}) {
  const address = `page/${route}?${new URLSearchParams({ ...query, study: studyTag })}`;
  const headers = { Authorization: `Bearer ${tokenIn(location.hash)}` };
  const response = await fetch(address, { ...options, headers }).catch(() => {
    throw new Refusal(0, { message: "The server does not answer. What you typed is kept, and is safe to send again." });
  });
  if (response.ok) return response;
  const fallback = { message: `The server failed (${response.status}). Its terminal may say why.` };
  throw new Refusal(response.status, await response.json().catch(() => fallback));
}

// A browser may begin to read a download only after its user has picked a folder.
const KEEP_MILLISECONDS = 600000;

export async function save(response, name) {
  const href = URL.createObjectURL(await response.blob());
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MILLISECONDS);
}

let lastSent = Promise.resolve();
let unanswered = 0;

// Closing the tab would drop the results that still wait for their turn.
addEventListener("beforeunload", (event) => unanswered && event.preventDefault());

// One at a time and in order, so that an ask learns from the results that were typed before it.
export function send(route, query, body) {
  const answered = lastSent.then(async () => {
    const answer = await (await request(route, query, { method: "POST", body })).json();
    warn(answer.warnings ?? [], answer.id);
    for (const [id, texts] of Object.entries(answer.cautions ?? {})) warn(texts, Number(id));
    warn(answer.notices ?? []);
    return answer;
  });
  unanswered++;
  lastSent = answered.catch(() => {}).then(() => unanswered--);
  return answered;
}

export const post = (route, data) => send(route, {}, JSON.stringify(data));

// A result may be amended, and the problem revised, from anywhere.
export async function dropOutdatedWarnings() {
  const lines = [...document.querySelectorAll("#warning p")];
  if (!lines.length) return;
  const body = JSON.stringify({ ids: lines.flatMap(({ rowId }) => rowId ?? []), fields: {} });
  const { standing } = await (await request("standing", {}, { method: "POST", body })).json();
  for (const line of lines) {
    if (standing.includes(line.textContent)) line.hasStood = true;
    else if (line.hasStood || line.rowId !== undefined) line.remove();
  }
  if (!$("#warning p")) $("#warning").replaceChildren();
}

// The files that are chosen in `root`, read now, so that what is confirmed is what was reviewed.
export async function chosenTables(root, maxBytes) {
  const files = [...root.querySelectorAll("[type=file]")].flatMap((input) => [...input.files]);
  if (files.reduce((sum, { size }) => sum + size, 0) > maxBytes) {
    throw new Refusal(413, { message: `The tables may take at most ${maxBytes / 1e6} MB together.` });
  }
  const read = async (file) => [file.name, await file.arrayBuffer()];
  return Promise.all(files.map(read)).catch(() => {
    throw new Refusal(422, { message: "A table has changed since it was chosen. Choose it again." });
  });
}

export function postWithTables(route, data, tables) {
  const head = JSON.stringify({ ...data, tables: tables.map(([name, content]) => [name, content.byteLength]) });
  return send(route, {}, new Blob([head, "\n", ...tables.map(([, content]) => content)]));
}

let lastConsulted = Promise.resolve();

// For slow answers. They have a line of their own, and take one of the browser's few connections.
export function consult(route, query, options) {
  const answered = lastConsulted.then(() => request(route, query, options));
  lastConsulted = answered.catch(() => {});
  return answered;
}
