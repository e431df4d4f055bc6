// What a model of the results says: in sentences, and of settings that a person tries out.

import { $, bullets, el, factList, setChildren, setOptions, settingList } from "./dom.js";
import { carried, keepingCursor, onSubmit, restore, settingField, typed } from "./forms.js";
import { lazily } from "./lazy.js";
import { consult } from "./server.js";

export function insight() {
  const [output, sentences, form, predicted] = ["#insight select", "#sentences", "#what-if", "#predicted"].map((part) => $(part));
  let state;
  let study;
  let predictedAt;

  const update = lazily($("#insight"), {
    wanted: () => state?.status.completed && { output: output.value, revision: state.revision },
    load: async (query) => (await consult("summary", query)).json(),
    show({ message, verdict, sentences: [first, ...rest] = [message] }) {
      setChildren(sentences, el("p", { className: { poor: "caution", good: "", rough: "" }[verdict] ?? "quiet" }, first), bullets(rest));
      form.hidden &&= !verdict;
    },
    mark: (isStale) => sentences.classList.toggle("stale", isStale),
  });

  form.hidden = true;
  output.addEventListener("change", update);
  form.addEventListener("input", () => predicted.replaceChildren());
  onSubmit(form, async () => {
    const [{ problem, variables }, { revision }] = [study, state];
    const body = JSON.stringify({ problem, fields: { ...typed(form), output: output.value } });
    predicted.replaceChildren();
    const { facts, note, settings } = await (await consult("predict", {}, { method: "POST", body })).json();
    setChildren(predicted, factList(facts), settingList(variables, settings), note && el("p", { className: "caution" }, note));
    predictedAt = revision;
    markPrediction();
  });

  const markPrediction = () => predicted.classList.toggle("stale", predictedAt !== state.revision);

  return (latest) => {
    state = latest;
    if (study !== state.study) {
      study = state.study;
      setOptions(output, study.explained.map((name) => [name, name]));
      output.hidden = output.length < 2;
      const pairs = carried(form);
      keepingCursor(form, () => {
        $(".row", form).replaceChildren(...study.variables.map((variable, at) => settingField(variable, at, { blank: variable.of_scenarios ? "all" : "" })));
        restore(form, pairs);
      });
    }
    $("#insight").hidden = !state.status.completed;
    markPrediction();
    update();
  };
}
