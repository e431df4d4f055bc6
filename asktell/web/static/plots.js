// One plot at a time. Drawing is costly, so it is done only while the plot is in view, and is
// followed by a rest.

import { $, el, setText } from "./dom.js";
import { LOCKED_OUT, request } from "./server.js";

const REST_MILLISECONDS = 1500;
const REST_PER_WORK = 4;

export function plots() {
  const [choice, image, remark] = ["select", "img", "p"].map((tag) => $(`#plots ${tag}`));
  let state;
  let drawn;
  let inView = false;
  let drawing = false;
  let rest = null;

  async function draw() {
    const wanted = `${choice.value} ${state?.revision}`;
    if (!choice.value || !inView || drawing || rest || wanted === drawn) return;
    drawing = true;
    const started = performance.now();
    const title = choice.selectedOptions[0].text;
    try {
      const picture = await (await request("plot", { kind: choice.value })).blob();
      URL.revokeObjectURL(image.src);
      Object.assign(image, { src: URL.createObjectURL(picture), alt: title, hidden: false });
      setText(remark, "");
      drawn = wanted;
    } catch (refusal) {
      // With the server away, the old picture stays and this is tried again.
      if (refusal.status && refusal.status !== LOCKED_OUT) {
        image.hidden = true;
        setText(remark, refusal.message);
        drawn = wanted;
      }
    }
    drawing = false;
    const isOutdated = !wanted.startsWith(`${choice.value} `);
    rest = setTimeout(drawNow, isOutdated ? 0 : Math.max(REST_MILLISECONDS, REST_PER_WORK * (performance.now() - started)));
  }

  function drawNow() {
    clearTimeout(rest);
    rest = null;
    draw();
  }

  choice.addEventListener("change", drawNow);
  new IntersectionObserver((changes) => {
    inView = changes.at(-1).isIntersecting;
    draw();
  }).observe($("#plots"));

  return (latest) => {
    state = latest;
    const listed = [...choice.options].map(({ value }) => value);
    const added = Object.entries(state.plots).filter(([kind]) => !listed.includes(kind));
    choice.append(...added.map(([value, title]) => el("option", { value }, title)));
    choice.hidden = !choice.options.length;
    if (choice.hidden) setText(remark, "Plots appear with the first result.");
    draw();
  };
}
