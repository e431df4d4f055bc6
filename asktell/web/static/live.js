// Keeps the page's data fresh, one request at a time, so that an old answer never follows a new one.

import { request } from "./server.js";

const PAUSE_MILLISECONDS = 1000;
// A large study that keeps changing gets at most a fifth of the server's time.
const PAUSE_PER_WORK = 4;
const PATIENCE_MILLISECONDS = 60000;

let view;
let stamp = "";
const query = {};
let queue = Promise.resolve();
let isQueued = false;
let timer;

// `view.show(state)` is called when something is new, and `view.trouble(refusal or null)` always.
export function watch(newView) {
  view = newView;
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  return refresh();
}

// Settles once the page shows what the study held at this call. Callers that wait share a request.
export function refresh() {
  if (!isQueued) queue = queue.then(load).catch(reportError);
  isQueued = true;
  return queue;
}

// Shows the results below this id, or with null the newest.
export function turnTo(before) {
  if (before === null) delete query.before;
  else query.before = before;
  return refresh();
}

export function showMoreCards(cards) {
  query.cards = Math.max(cards, query.cards ?? 0);
  return refresh();
}

async function load() {
  isQueued = false;
  clearTimeout(timer);
  const started = performance.now();
  let state = null;
  try {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    const response = await request("state", { ...query, seen: stamp }, { signal });
    if (response.status !== 204) state = await response.json();
    view.trouble(null);
  } catch (refusal) {
    view.trouble(refusal);
  }
  const pause = Math.max(PAUSE_MILLISECONDS, PAUSE_PER_WORK * (performance.now() - started));
  timer = setTimeout(() => document.hidden || refresh(), Math.min(pause, PATIENCE_MILLISECONDS));
  if (state) {
    stamp = state.stamp;
    view.show(state);
  }
}
