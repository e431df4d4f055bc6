// The settings that wait for a person: asking for them, and a card for each.

import { $, count, hasFocus, notify, reconcile, setChildren, setText, smallButton } from "./dom.js";
import { entryForm } from "./entry.js";
import { drafts, field, numberInput, onSubmit, typed } from "./forms.js";
import { forecasts } from "./forecasts.js";
import { holding } from "./holding.js";
import { holdKeys } from "./keys.js";
import { refresh } from "./live.js";
import { post, request, sent } from "./server.js";

// Puts a skipped candidate's card back. Its id stays closed, so only this tab knows of it.
export const undoSkip = (row) => $("#cards").dispatchEvent(new CustomEvent("undo-skip", { detail: row }));

export function bench({ study: { tag } }) {
  const cards = $("#cards");
  const askButton = $("#ask .primary");
  const [showHeld, showForecasts] = [holding(tag), forecasts(tag)];
  const undoneKey = `${tag} undone`;
  const undone = drafts.get(undoneKey) ?? {};
  let state;
  let reasonsNotToAsk;

  const cardOf = (id) => [...cards.children].find(({ rowId }) => rowId === id);
  const nextFree = (id) => [...cards.children].find((card) => card.rowId > id && !card.ariaBusy);
  const unshown = () => state.bench_count - state.bench.length;

  function moveTo(card, options) {
    (card ? card.elements.value : askButton).focus(options);
    card?.elements.value.select();
  }

  askButton.before(field("How many", numberInput("count", { value: "1" })));
  onSubmit($("#ask"), async () => {
    const { ids, message } = await post("ask", { last_ask: state.last_ask, problem: state.study.problem, fields: typed($("#ask")) }).finally(refresh);
    notify(message);
    return (isAwaited) => isAwaited && moveTo(cardOf(ids[0]));
  });

  // The cursor leaves a card as it is sent, and no answer of the server brings it back: the next
  // value may already be on its way from the keyboard.
  function moveOn(card, options) {
    const id = card.rowId;
    const isBlank = (each) => each.rowId < id && !each.ariaBusy && !each.isTyped();
    const arrive = () => moveTo(nextFree(id) ?? [...cards.children].findLast(isBlank), options);
    if (nextFree(id) || !unshown()) return arrive();
    moveTo(null, { preventScroll: true });
    const hold = holdKeys();
    sent().then(refresh).then(() => hold.release((isAwaited) => isAwaited && arrive()));
  }

  function make(row) {
    const card = entryForm(state.study, row, {
      sending(isClick) {
        card.isRefused = false;
        // Nothing may move under the pointer between the halves of a double click.
        moveOn(card, { preventScroll: isClick });
        showRefused();
      },
      refused() {
        card.isRefused = true;
        showRefused();
      },
      done() {
        if (hasFocus(card)) moveTo(nextFree(row.id));
        card.remove();
        delete undone[row.id];
        drafts.set(undoneKey, undone);
        show(state);
      },
      undoSkip,
    });
    return card;
  }

  cards.addEventListener("undo-skip", ({ detail: row }) => {
    undone[row.id] = row;
    drafts.set(undoneKey, undone);
    show(state);
    moveTo(cardOf(row.id));
  });

  async function renew({ id }) {
    const row = await (await request("row", { id }).catch(() => null))?.json();
    if (id in undone && row?.problem === state.study.problem) {
      undone[id] = row;
      show(state);
    }
  }

  const refusedCards = () => [...cards.children].filter(({ isRefused }) => isRefused);

  function goBack() {
    const [card] = refusedCards();
    const control = $("[aria-invalid]", card) ?? card.elements.value;
    control.focus();
    control.select?.();
  }

  // The card may have left the screen by the time that its refusal comes.
  function showRefused() {
    const ids = refusedCards().map(({ rowId }) => `#${rowId}`).join(", ");
    setChildren($("#unrecorded"), ids && [`Not recorded: ${ids}`, smallButton("Go there", goBack)]);
  }

  function inUse(card) {
    if (card.ariaBusy) return true;
    const used = card.isTyped() || hasFocus(card);
    if (used) card.overtaken();
    return used;
  }

  function hint() {
    if (unshown()) return `${count(unshown())} more are pending. They follow as these are entered, and are all in the sheet.`;
    if (cards.children.length) return "";
    if (state.status.done) return `${state.status.message}${state.can_extend ? " Extend the budget to go on." : ""}`;
    if (state.with_workers) return `${count(state.with_workers)} pending with workers, and none for you.`;
    if (state.status.pending) return "Interrupted points wait to be offered again. Get the next settings to take them.";
    return "Nothing is pending. Get the next settings to try.";
  }

  function show(latest) {
    state = latest;
    const isCurrent = (row) => row.problem === state.study.problem;
    const back = Object.values(undone);
    back.filter((row) => !isCurrent(row)).forEach(renew);
    reconcile(cards, [...state.bench, ...back.filter((row) => isCurrent(row) || cardOf(row.id))], { make, inUse });
    for (const card of cards.children) card.follow(state);
    showHeld(state);
    showForecasts(state);
    setText($("#bench-hint"), hint());
    showRefused();
    const reasons = JSON.stringify([state.status.budget, state.status.done, state.bench_count, state.searcher]);
    if (reasons !== reasonsNotToAsk) setText($("#ask .problem"), "");
    reasonsNotToAsk = reasons;
  }
  return show;
}
