// For what is costly to the server: it is fetched only while its part is in view, and each fetch is
// followed by a rest.

import { LOCKED_OUT } from "./server.js";

const REST_MILLISECONDS = 1500;
const REST_PER_WORK = 4;

// `wanted()` gives the query, or nothing. `show(answer or refusal, query)` gets what `load(query)`
// brought, and `mark(isStale)` hears whether that is behind. Returns `update()`.
export function lazily(part, { wanted, load, show, mark }) {
  let shown;
  let inView = false;
  let loading = false;
  let rest = null;
  let restingAfter;

  const isStale = () => Boolean(wanted()) && JSON.stringify(wanted()) !== shown;
  // Somebody waits for what they have just chosen. Only a newer revision of the same must rest.
  const subject = (query) => JSON.stringify({ ...query, revision: null, width: null });

  async function update() {
    mark(isStale());
    if (!isStale() || !inView || loading || (rest && subject(wanted()) === restingAfter)) return;
    loading = true;
    const [query, started] = [wanted(), performance.now()];
    const answer = await load(query).catch((refusal) => refusal);
    // With the server away, the old answer stays and this is tried again.
    if (!(answer instanceof Error) || (answer.status && answer.status !== LOCKED_OUT)) {
      shown = JSON.stringify(query);
      show(answer, query);
    }
    loading = false;
    clearTimeout(rest);
    restingAfter = subject(query);
    rest = setTimeout(() => ((rest = null), update()), Math.max(REST_MILLISECONDS, REST_PER_WORK * (performance.now() - started)));
    update();
  }

  new IntersectionObserver((changes) => {
    inView = changes.at(-1).isIntersecting;
    update();
  }).observe(part);
  return update;
}
