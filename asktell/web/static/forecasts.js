// On request, each card says what is expected of its settings and why they were chosen.

import { $, setText } from "./dom.js";
import { checkbox, drafts, field } from "./forms.js";
import { lazily } from "./lazy.js";
import { consult } from "./server.js";

export function forecasts(tag) {
  const key = `${tag} forecasts`;
  const wish = Object.assign(checkbox("forecasts"), { checked: Boolean(drafts.get(key)) });
  let state;
  let answer = {};

  const update = lazily($("#bench"), {
    wanted: () => wish.checked && state?.bench.length && { ids: state.bench.map(({ id }) => id).join(" "), revision: state.revision },
    load: async (query) => (await consult("forecasts", query)).json(),
    show: (latest) => (answer = latest),
    mark(isStale) {
      for (const card of $("#cards").children) {
        const line = $(".forecast", card);
        line.hidden = !wish.checked;
        line.classList.toggle("stale", isStale);
        setText(line, answer.texts?.[card.rowId] ?? (isStale ? "Predicting…" : (answer.message ?? "")));
      }
    },
  });

  $("#predicting").append(field("Show predictions", wish));
  wish.addEventListener("change", () => {
    drafts.set(key, wish.checked);
    update();
  });
  return (latest) => {
    state = latest;
    update();
  };
}
