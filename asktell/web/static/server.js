// Every request to the server. The token travels in a header, which another site cannot set, and
// arrives in the address's fragment, which is never sent.

import { warn } from "./dom.js";

export const LOCKED_OUT = 401;
export const CONFLICT = 409;

export class Refusal extends Error {
  constructor(status, { message, fields = {}, row = null }) {
    super(message);
    Object.assign(this, { status, fields, row });
  }
}

export function useToken(text) {
  const token = text.trim().replace(/^.*#token=/, "");
  sessionStorage.setItem("token", encodeURIComponent(token));
}

export function takeTokenFromAddress() {
  if (!location.hash.startsWith("#token=")) return;
  useToken(location.hash);
  history.replaceState(null, "", location.pathname);
}

let studyTag = "";

// From now on the server refuses this page's entries if it serves another study.
export function belongTo(tag) {
  studyTag = tag;
}

export async function request(route, query = {}, options = {}) {
  const address = `page/${route}?${new URLSearchParams({ ...query, study: studyTag })}`;
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("token") ?? ""}` };
  const response = await fetch(address, { ...options, headers }).catch(() => {
    throw new Refusal(0, { message: "The server does not answer. What you typed is kept, and is safe to send again." });
  });
  if (response.ok) return response;
  const fallback = { message: `The server failed (${response.status}). Its terminal may say why.` };
  throw new Refusal(response.status, await response.json().catch(() => fallback));
}

export async function send(route, query, body) {
  const answer = await (await request(route, query, { method: "POST", body })).json();
  if (answer.notices) warn(answer.notices.join("\n"));
  return answer;
}

export const post = (route, data) => send(route, {}, JSON.stringify(data));
