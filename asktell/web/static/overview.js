// Where the run stands: the problem, progress, the best points and the workers, and extending the budget.

import { $, clock, count, el, factList, notify, quiet, setChildren, setText, settingList } from "./dom.js";
import { field, numberInput, onSubmit, typed } from "./forms.js";
import { lazily } from "./lazy.js";
import { refresh } from "./live.js";
import { CONFLICT, consult, post, save } from "./server.js";

const COUNTED = { stopped: "stopped", failed: "failed", pending: "pending", cancelled: "skipped", retracted: "retracted" };

function showProgress({ status, counts: results, outlook, spent: spentText }) {
  const { spent, budget } = status;
  setText($("#spent"), spentText);
  Object.assign($("#progress"), { hidden: budget === null, max: budget ?? 1, value: spent });
  const counts = [...Object.entries(results), ...Object.entries(COUNTED).map(([key, word]) => [word, status[key]])].filter(([word, number]) => number || word === "completed");
  const added = status.added ? ` ${count(status.added)} came from elsewhere, at no cost.` : "";
  const sentence = counts.map(([word, number]) => `${count(number)} ${word}`).join(", ");
  setText($("#counts"), `${sentence}.${added} ${status.done ? status.message : ""}`);
  setText($("#outlook"), status.completed ? outlook : "");
  $("#report").hidden = !status.completed;
}

function bestPoint(study, noisy, point, rank) {
  const readings = `estimated from all results, ${count(point.count)} of them at this point`;
  const error = point.stderr === null ? "no standard error yet" : `± ${point.stderr} standard error`;
  const measured = study.constraints.map(({ name, unit }, at) => `${name} ${point.constraints[at]} ${unit}`.trim());
  const lead = ({ name, unit }, at) => el("p", {}, el("strong", {}, point.values[at]), " ", quiet([unit, name, !at && `· #${point.id}`].filter(Boolean).join(" ")));
  return el(
    "div",
    { className: rank ? "point" : study.objectives.length > 1 ? "point first several" : "point first" },
    study.is_judged ? el("p", {}, el("strong", {}, `#${point.id}`)) : study.objectives.map(lead),
    !study.is_judged && (noisy || point.stderr !== null) && el("p", {}, `${study.objectives.length > 1 ? `${study.objective}: ` : ""}${error}; ${readings}`),
    settingList(study.variables, point.settings),
    measured.length && el("p", { className: "quiet" }, measured.join(", ")),
  );
}

function showScenarios({ study, scenarios }) {
  $("#scenarios").hidden = !scenarios.length;
  if (!scenarios.length) return;
  const readings = [...(study.specifications_only ? [] : study.objectives), ...study.constraints];
  const columns = [{ name: "Scenario" }, ...study.variables.filter((each) => each.of_scenarios), ...readings];
  const line = ({ number, id, settings, readings: texts, binds }) => {
    const measured = texts.map((text, at) => [text || "–", binds[at] && " ", binds[at] && el("span", { className: "badge binds" }, "binds")]);
    return el("tr", {}, [[`${number} `, quiet(`#${id}`)], ...settings, ...measured].map((cell) => el("td", {}, cell)));
  };
  const some = scenarios.length < study.scenario_count ? ` These are ${scenarios.length} of ${count(study.scenario_count)}, with all that bind.` : "";
  setText($("#scenarios > p"), `A scenario binds a reading if it is the worst for it.${some}`);
  setChildren($("#scenarios thead"), el("tr", {}, columns.map(({ name, hint }) => el("th", { scope: "col" }, name, hint && " ", quiet(hint)))));
  setChildren($("#scenarios tbody"), scenarios.map(line));
}

function showBest(study, { best, best_count: total, best_for: conditions, best_observed: observed, no_best: noBest, awaited_count: lacking, status }) {
  const points = best.map((point, rank) => bestPoint(study, status.noisy, point, rank));
  const found = study.optima > 1 && best.length && `${total} of ${study.optima} separate optima found.`;
  const single = observed && `Best single reading: ${observed.value} (#${observed.id}).`;
  const judged = study.scenario_count && best.length && `By the ${study.judge_by} of ${count(study.scenario_count)} scenarios.`;
  const unsettled = best.length && lacking && `A reading is still to come for ${lacking === 1 ? "1 result" : `${count(lacking)} results`}, which may change this.`;
  const remarks = [judged, found, single, unsettled].filter(Boolean).map((text) => el("p", { className: "quiet" }, text));
  setText($("#best-title"), study.is_judged ? "The favourite" : study.objectives.length > 1 ? "A balanced point" : study.drift ? "Best for now" : status.noisy ? "Recommended" : "Best so far");
  setChildren($("#best-points"), conditions && el("p", { className: "quiet" }, `For ${conditions}`), points, remarks, noBest && el("p", {}, noBest));
}

function showWorkers({ workers, worker_count: total, searcher }) {
  // The results of a program that does not name its workers cannot be told from any others.
  const hasCounts = workers.some(({ finished }) => finished !== null);
  const cells = ({ name, holds, holding, since, finished, last, is_gone: isGone }) => [
    name,
    holds.map((id) => `#${id}`).join(" ") + (holding > holds.length ? ` and ${count(holding - holds.length)} more` : "") || (isGone ? "gone" : "nothing"),
    clock(since),
    ...(hasCounts ? [finished === null ? "not counted" : count(finished), clock(last)] : []),
  ];
  const headings = ["Worker", "Evaluating", "Since", ...(hasCounts ? ["Finished", "Last result"] : [])];
  setChildren($("#workers thead"), el("tr", {}, headings.map((text) => el("th", { scope: "col" }, text))));
  $("#gone").hidden = searcher !== "gone";
  $("#workers").hidden = !total;
  setChildren($("#workers tbody"), workers.map((worker) => el("tr", {}, cells(worker).map((text) => el("td", {}, text || "–")))));
  setText($("#workers > p"), total > workers.length ? `And ${count(total - workers.length)} more.` : "");
}

function fitErrors() {
  const part = $("#errors");
  let state;
  const update = lazily($("#best"), {
    wanted: () => state?.study.is_fit && state.best.length && { revision: state.revision },
    load: async (query) => (await consult("errors", query)).json(),
    show: ({ facts = [], notes = [], message }) =>
      setChildren(part, el("h3", {}, "Standard errors, and 95% intervals"), factList(facts), [...notes, message].map((text) => text && el("p", { className: "quiet" }, text))),
    mark: (isStale) => part.classList.toggle("stale", isStale),
  });
  return (latest) => {
    state = latest;
    part.hidden = !state.study.is_fit || !state.best.length;
    update();
  };
}

export function overview({ stem }) {
  const showErrors = fitErrors();
  const form = $("#extend");
  const amount = numberInput("count", { className: "short" });
  let budget;
  // The budget that its user saw when starting to type. If another person extends meanwhile, the
  // server can tell.
  let budgetSeen;

  $("button", form).before(field("Add to budget", amount));
  amount.addEventListener("input", () => (budgetSeen = amount.value ? (budgetSeen ?? budget) : undefined));
  onSubmit(form, async () => {
    try {
      notify((await post("extend", { budget: budgetSeen ?? budget, fields: typed(form) })).message);
      amount.value = "";
      budgetSeen = undefined;
    } catch (refusal) {
      if (refusal.status === CONFLICT) budgetSeen = undefined;
      throw refusal;
    } finally {
      await refresh();
    }
  });

  onSubmit($("#report"), async () => save(await consult("report"), `${stem}-report.html`));

  return (state) => {
    const { study } = state;
    setText($("#goal"), `${study.goal[0].toUpperCase()}${study.goal.slice(1)}${state.status.noisy ? ", with noisy readings" : ""}`);
    budget = state.status.budget;
    setText($("button", form), budget === null ? "Set a budget" : "Extend");
    const label = budget !== null ? "Add to budget" : study.budget_in ? "Budget from now" : "Evaluations from now";
    setChildren($("label", form), label, study.budget_in && " ", quiet(study.budget_in));
    setChildren($("#problem-facts"), factList(state.problem));
    showProgress(state);
    showBest(study, state);
    showScenarios(state);
    showErrors(state);
    showWorkers(state);
  };
}
