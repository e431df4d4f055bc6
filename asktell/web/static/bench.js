// The settings that wait for a person: asking for them, and a card for each.

import { $, count, hasFocus, notify, reconcile, setText } from "./dom.js";
import { entryForm, firstField, showRefused } from "./entry.js";
import { forecasts } from "./forecasts.js";
import { field, fieldsFrom, moveTo, numberInput, onSubmit, typed } from "./forms.js";
import { holding } from "./holding.js";
import { holdDuring, stopTyping } from "./keys.js";
import { refresh, showMoreCards } from "./live.js";
import { pasteBar } from "./paste.js";
import { post } from "./server.js";

const cardOf = (id) => [...$("#cards").children].find(({ rowId }) => rowId === id);

// A pending candidate may lie beyond the cards that are shown.
async function fieldOf(id, state) {
  if (state.tasting) return $("#tasting h3");
  if (!cardOf(id)) await showMoreCards(state.bench_count + 1);
  return firstField(cardOf(id));
}

// Samples that are judged are worth making several at a time.
const JUDGED_AT_A_TIME = 3;

export function bench({ study: { tag, is_judged: isJudged, batch_size: batchSize } }) {
  const cards = $("#cards");
  const askButton = $("#ask .primary");
  const [showHeld, showForecasts, showPasted] = [holding(tag), forecasts(tag), pasteBar(recordAll)];
  let state;
  let reasonsNotToAsk;
  // While the cursor waits for the cards to change, or several are sent together.
  let isArranging = false;
  // The ids that someone else has taken from the bench or put back, since the typist last clicked.
  const unexpected = new Set();
  document.addEventListener("pointerdown", () => unexpected.clear());

  const unshown = () => state.bench_count - state.bench.length;
  const following = (card) => state.bench.filter(({ id, excluded }) => id > card.rowId && !excluded).map(({ id }) => cardOf(id)).filter(Boolean);

  // As they stand once all that was sent has its answer: at least `wanted`, if there are so many.
  async function settledAfter(card, wanted) {
    await Promise.all([...cards.children].map(({ answered }) => answered));
    for (let shown = -1; following(card).length < wanted && unshown() && shown < state.bench.length; ) {
      shown = state.bench.length;
      await showMoreCards(shown + wanted);
    }
    return following(card);
  }

  // The cursor leaves a card as it is sent, whatever becomes of it. It waits only if its next place
  // depends on an answer.
  function moveOn(card, options) {
    function arrive([next]) {
      moveTo(firstField(next) ?? askButton, options);
      if (next && [...unexpected].some((id) => card.rowId < id && id <= next.rowId)) interrupt();
    }
    const [next] = following(card);
    const addsField = card.elements["new-name"].value.trim();
    if (!addsField && (next ? !next.ariaBusy : !unshown())) return arrive([next]);
    holdDuring(async () => {
      isArranging = true;
      const settled = await settledAfter(card, 1).finally(() => (isArranging = false));
      arrive(settled);
    });
  }

  function interrupt() {
    notify("The cards have changed meanwhile.");
    stopTyping();
  }

  function recordAll(some) {
    isArranging = true;
    for (const card of some) card.requestSubmit();
    isArranging = false;
    moveOn(some.at(-1));
  }

  function make(row) {
    // After a report on the last card, the cursor waits there for the next step.
    let keepsCursor = false;
    const card = entryForm(state.study, row, {
      sending(isClick, isReport) {
        keepsCursor = isReport && !following(card).length && !unshown();
        // Nothing may move under the pointer between the halves of a double click.
        if (!isArranging && !keepsCursor) moveOn(card, { preventScroll: isClick });
        showPasted();
      },
      done() {
        if (keepsCursor && hasFocus(card)) {
          moveTo(askButton);
          stopTyping();
        }
        card.remove();
        show(state);
      },
      formsFor: async (rows) => [card, ...(await settledAfter(card, rows - 1))],
      filled: showPasted,
      undoSkip: (skipped) => undoSkip(skipped, state),
    });
    return card;
  }

  function inUse(card) {
    if (card.ariaBusy) return true;
    const used = card.isTyped() || hasFocus(card);
    if (used) card.overtaken();
    return used;
  }

  askButton.before(field("How many", numberInput("count", { value: !isJudged ? "1" : batchSize > 1 ? batchSize : JUDGED_AT_A_TIME })));
  onSubmit($("#ask"), async () => {
    const { ids, message } = await post("ask", { last_ask: state.last_ask, problem: state.study.problem, fields: typed($("#ask")) }).finally(refresh);
    notify(message);
    const first = await fieldOf(ids[0], state);
    return () => hasFocus($("#ask")) && moveTo(first ?? askButton);
  });
  $("#more-cards").onclick = () => showMoreCards(2 * state.bench.length);

  function hint() {
    if (unshown()) return `${count(unshown())} more are pending. Enter and pasting go on into them.`;
    if (cards.children.length || state.tasting?.samples.length) return "";
    if (state.status.done) return `${state.status.message}${state.can_extend ? " Extend the budget to go on." : ""}`;
    if (state.with_workers) return `${count(state.with_workers)} pending with workers, and none for you.`;
    if (state.status.pending) return "Interrupted points wait to be offered again. Get the next settings to take them.";
    return "Nothing is pending. Get the next settings to try.";
  }

  // The fields that Enter would lead through, by card.
  const routes = () => new Map([...cards.children].map((card) => [card, `${card.className} ${fieldsFrom(firstField(card)).map(({ means }) => means)}`]));

  function show(latest) {
    state = latest;
    const before = routes();
    reconcile(cards, state.bench, { make, inUse });
    for (const card of cards.children) card.follow(state);
    const after = routes();
    const lastId = [...before.keys()].at(-1)?.rowId;
    for (const card of [...before.keys(), ...after.keys()]) {
      if (before.has(card) !== after.has(card) && card.rowId <= lastId && hasFocus(cards)) unexpected.add(card.rowId);
    }
    const isRerouted = [...after].some(([card, route]) => before.has(card) && before.get(card) !== route);
    if (isRerouted && hasFocus(cards) && !isArranging) interrupt();
    showHeld(state);
    showForecasts(state);
    showPasted();
    showRefused();
    setText($("#bench-hint"), hint());
    $("#entry-help").hidden = !cards.children.length;
    $("#predicting").hidden = state.study.is_judged;
    $("#more-cards").hidden = !unshown();
    const reasons = JSON.stringify([state.status.budget, state.status.done, state.bench_count, state.searcher]);
    if (reasons !== reasonsNotToAsk) setText($("#ask .problem"), "");
    reasonsNotToAsk = reasons;
  }
  return show;
}

// The candidate is pending again, under its id, and the cursor goes to its card.
export function undoSkip({ id, version }, state) {
  holdDuring(async () => {
    const { message } = await post("entry", { action: "restore", id, version, fields: {} }).catch((refusal) => refusal);
    notify(message);
    await Promise.all([cardOf(id)?.answered, refresh()]);
    const first = await fieldOf(id, state);
    if (first) moveTo(first);
    else stopTyping();
  });
}
