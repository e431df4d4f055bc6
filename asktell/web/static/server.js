// Every request to the server. The token travels in a header, which another site cannot set, and
// is kept in the address's fragment, which is never sent and which a bookmark keeps.

import { $, announce } from "./dom.js";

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

let lastSent = Promise.resolve();
let unanswered = 0;

// Closing the tab would drop the results that still wait for their turn.
addEventListener("beforeunload", (event) => unanswered && event.preventDefault());

// Settles once all that was sent so far has its answer.
export const sent = () => lastSent;

// One at a time and in order, so that an ask learns from the results that were typed before it.
export function send(route, query, body) {
  const answered = lastSent.then(async () => {
    const answer = await (await request(route, query, { method: "POST", body })).json();
    if (answer.notices) announce($("#warning"), answer.notices.join("\n"));
    return answer;
  });
  unanswered++;
  lastSent = answered.catch(() => {}).then(() => unanswered--);
  return answered;
}

export const post = (route, data) => send(route, {}, JSON.stringify(data));
