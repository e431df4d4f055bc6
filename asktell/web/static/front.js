// The points that no other beats, as a picture and a list. Picking one shows its settings.

import { $, count, el, hasFocus, quiet, setChildren, setOptions, setText, settingList } from "./dom.js";
import { field, select } from "./forms.js";

const brief = (number) => `${Number(number.toPrecision(4))}`;

function axis(points, at) {
  const values = points.map((point) => point.numbers[at]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const share = (value) => (low === high ? 0.5 : (value / 2 - low / 2) / (high / 2 - low / 2));
  const ends = [low, high].map(brief(low) === brief(high) ? String : brief);
  return { ends: ends.map((text) => el("span", {}, text)), places: values.map(share) };
}

// Two labels nearer than this, in shares of the picture, would overlap.
const LABEL_WIDTH = 0.1;
const LABEL_HEIGHT = 0.09;

// The picked point has a label, and as many of the others as have room.
function labelled(across, up, picked) {
  const overlap = (a, b) => Math.abs(across[a] - across[b]) < LABEL_WIDTH && Math.abs(up[a] - up[b]) < LABEL_HEIGHT;
  return across.reduce((kept, _, at) => (kept.some((other) => overlap(at, other)) ? kept : [...kept, at]), [picked]);
}

export function front() {
  const part = $("#front");
  const axes = [select("across", []), select("up", [])];
  let state;
  let wanted = null;

  function picture(picked) {
    const [a, b] = axes.map(({ selectedIndex }) => selectedIndex);
    const [across, up] = [axis(state.front, a), axis(state.front, b)];
    const title = (at) => `${state.study.objectives[at].name} (${state.study.objectives[at].aim})`;
    const named = labelled(across.places, up.places, state.front.indexOf(picked));
    const dots = state.front.map(({ id }, at) => {
      const dot = el("span", { className: id === picked.id ? "dot picked" : "dot", title: `#${id}` }, named.includes(at) && el("span", {}, `#${id}`));
      Object.assign(dot.style, { left: `${100 * across.places[at]}%`, bottom: `${100 * up.places[at]}%` });
      dot.dataset.id = id;
      return dot;
    });
    return [
      el("p", {}, title(b)),
      el("div", { className: "ends up" }, up.ends),
      el("div", { className: "plane" }, el("div", {}, dots)),
      el("div", { className: "ends across" }, across.ends[0], el("span", {}, title(a)), across.ends[1]),
    ];
  }

  function line({ id, values }, isPicked) {
    const button = el("button", { type: "button", className: "small", ariaPressed: `${isPicked}` }, `#${id}`);
    const row = el("tr", {}, el("td", {}, button), values.map((text) => el("td", {}, text)));
    row.dataset.id = id;
    return row;
  }

  function show() {
    const { front: points, study, best, status } = state;
    part.hidden = !points.length;
    if (part.hidden) return;
    const find = (id) => points.find((point) => point.id === id);
    const picked = find(wanted) ?? find(best[0]?.id) ?? points[0];
    const isCut = status.front_size > points.length;
    const size = isCut ? `${points.length} of the ${count(status.front_size)} points. “Download all” marks the rest.` : `${points.length} point${points.length > 1 ? "s" : ""}.`;
    const gone = wanted !== null && !find(wanted) ? ` #${wanted} is no longer among them.` : "";
    setText($("p", part), `No other result is as good as one of these in every objective. Pick one to see its settings.${gone}`);
    setChildren($(".chart", part), picture(picked));
    const readings = [...study.objectives, ...study.constraints].map(({ name }, at) => `${name} ${[...picked.values, ...picked.constraints][at]}`);
    if (status.noisy || picked.stderr !== null) readings.push(`estimated from all results, ${count(picked.count)} of them at this point`);
    setChildren($("#picked"), el("h3", {}, `#${picked.id} `, quiet(readings.join(", "))), settingList(study.variables, picked.settings));
    const body = $("tbody", part);
    const focused = hasFocus(body) && document.activeElement.closest("tr").dataset.id;
    setChildren($("thead", part), el("tr", {}, ["Point", ...study.objectives.map(({ name }) => name)].map((name) => el("th", { scope: "col" }, name))));
    setChildren(body, points.map((point) => line(point, point === picked)));
    const list = $(".scroll", part);
    setText($("#front-count"), `${size}${list.scrollHeight > list.clientHeight ? " Scroll the list for more." : ""}`);
    if (focused) $(`[data-id="${focused}"] button`, body)?.focus({ preventScroll: true });
  }

  $(".axes", part).append(field("Across", axes[0]), field("Up", axes[1]));
  part.addEventListener("change", show);
  part.addEventListener("click", ({ target }) => {
    const id = target.closest("[data-id]")?.dataset.id;
    if (id === undefined) return;
    wanted = Number(id);
    show();
  });

  return (latest) => {
    state = latest;
    const names = state.study.objectives.map(({ name }) => [name, name]);
    const isNew = axes[1].length !== names.length;
    for (const each of axes) setOptions(each, names);
    if (isNew) axes.forEach((each, at) => (each.selectedIndex = at));
    $(".axes", part).hidden = names.length < 3;
    show();
  };
}
