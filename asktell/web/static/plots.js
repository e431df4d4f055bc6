// One plot at a time, drawn for the width that it has. Drawing is costly, so it is done only while
// the plot is in view, and is followed by a rest.

import { $, el, setText } from "./dom.js";
import { LOCKED_OUT, request } from "./server.js";

const REST_MILLISECONDS = 1500;
const REST_PER_WORK = 4;
// A window that is dragged wider does not ask for a picture at every pixel.
const WIDTH_STEP_PIXELS = 20;

export function plots() {
  const [choice, image, remark, sign] = ["select", "img", "p", "[role=status]"].map((part) => $(`#plots ${part}`));
  let state;
  let drawn = {};
  let inView = false;
  let drawing = false;
  let rest = null;

  const wanted = () => ({
    kind: choice.value,
    width: remark.clientWidth - (remark.clientWidth % WIDTH_STEP_PIXELS),
    density: devicePixelRatio > 1 ? 2 : 1,
    revision: state?.revision,
  });
  const isStale = () => Boolean(choice.value) && JSON.stringify(wanted()) !== JSON.stringify(drawn);

  function markStale() {
    setText(sign, isStale() ? "Drawing…" : "");
    // After a change of kind, the old picture must not pass for the new one.
    image.classList.toggle("other-kind", drawn.kind !== choice.value);
    if (isStale()) setText(remark, "");
  }

  async function draw() {
    markStale();
    if (!isStale() || !inView || drawing || rest) return;
    drawing = true;
    const [query, title, started] = [wanted(), choice.selectedOptions[0].text, performance.now()];
    try {
      const picture = await (await request("plot", query)).blob();
      URL.revokeObjectURL(image.src);
      const src = URL.createObjectURL(picture);
      Object.assign(image, { src, srcset: `${src} ${query.density}x`, alt: title, hidden: false });
      drawn = query;
    } catch (refusal) {
      // With the server away, the old picture stays and this is tried again.
      if (refusal.status && refusal.status !== LOCKED_OUT) {
        image.hidden = true;
        setText(remark, refusal.message);
        drawn = query;
      }
    }
    drawing = false;
    markStale();
    const pause = Math.max(REST_MILLISECONDS, REST_PER_WORK * (performance.now() - started));
    rest = setTimeout(drawNow, query.kind === choice.value ? pause : 0);
  }

  function drawNow() {
    clearTimeout(rest);
    rest = null;
    draw();
  }

  choice.addEventListener("change", drawNow);
  addEventListener("resize", draw);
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
