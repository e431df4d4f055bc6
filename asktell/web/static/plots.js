// One plot at a time, drawn for the width that it has.

import { $, setOptions, setText } from "./dom.js";
import { lazily } from "./lazy.js";
import { request } from "./server.js";

// A window that is dragged wider does not ask for a picture at every pixel.
const WIDTH_STEP_PIXELS = 20;

export function plots() {
  const [image, remark, sign] = ["img", "p", "[role=status]"].map((part) => $(`#plots ${part}`));
  const [choice, output, across, up] = document.querySelectorAll("#plots select");
  const chosen = (select) => (select.hidden ? "" : select.value);
  const subject = () => ({ kind: choice.value, output: chosen(output), across: chosen(across), up: chosen(up) });
  let state;
  let drawn = {};

  const draw = lazily($("#plots"), {
    wanted: () =>
      choice.value && {
        ...subject(),
        width: remark.clientWidth - (remark.clientWidth % WIDTH_STEP_PIXELS),
        density: devicePixelRatio > 1 ? 2 : 1,
        revision: choice.value === "curves" ? `${state.revision} ${state.reports}` : state.revision,
      },
    load: async (query) => (await request("plot", query)).blob(),
    show(picture, query) {
      drawn = query;
      image.hidden = picture instanceof Error;
      if (image.hidden) return setText(remark, picture.message);
      URL.revokeObjectURL(image.src);
      const src = URL.createObjectURL(picture);
      Object.assign(image, { src, srcset: `${src} ${query.density}x`, alt: state.plots[query.kind]?.title ?? "" });
    },
    mark(isStale) {
      setText(sign, isStale ? "Drawing…" : "");
      // After another choice, the old picture must not pass for the new one.
      image.classList.toggle("other-kind", Object.entries(subject()).some(([key, value]) => drawn[key] !== value));
      if (isStale) setText(remark, "");
    },
  });

  function update() {
    output.hidden = !state.plots[choice.value]?.has_output || output.length < 2;
    across.hidden = up.hidden = choice.value !== "contour" || across.length < 4;
    draw();
  }

  $("#plots").addEventListener("change", update);
  addEventListener("resize", draw);

  return (latest) => {
    state = latest;
    setOptions(choice, Object.entries(state.plots).map(([kind, { title }]) => [kind, title]));
    setOptions(output, state.study.explained.map((name) => [name, name]));
    const design = state.study.variables.filter((each) => !each.fidelity && !each.of_scenarios);
    for (const axis of [across, up]) setOptions(axis, [["", "most important"], ...design.map(({ name }) => [name, name])]);
    choice.hidden = !choice.length;
    if (choice.hidden) setText(remark, "Plots appear with the first result.");
    update();
  };
}
