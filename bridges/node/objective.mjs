// Rosenbrock's valley. `params` holds the settings by name, and `x` the same in declared order.
// A variable that is absent from the point is undefined in `params`, and NaN in `x`.
// Return a number, an array of residuals, or the keys of a tell, such as { values, constraints, info }.
// Throw for a point that fails.
// In a study with `steps`, report the same after each step but the last, and return at once on false.
export default async function objective(params, x, { steps, report }) {
  const valley = x.slice(1).reduce((sum, next, i) => sum + 100 * (next - x[i] ** 2) ** 2 + (1 - x[i]) ** 2, 0);
  for (let step = 1; step < steps; step++) {
    if (!(await report(step, valley + (steps - step) / step))) return;
  }
  return valley;
}
