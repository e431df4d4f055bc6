// Rosenbrock's valley. `params` holds the settings by name, and `x` the same in declared order.
// A variable that is absent from the point is undefined in `params`, and NaN in `x`.
// Return a number, an array of residuals, or the keys of a tell, such as { values, constraints, info }.
// Throw for a point that fails.
export default async function objective(params, x) {
  return x.slice(1).reduce((sum, next, i) => sum + 100 * (next - x[i] ** 2) ** 2 + (1 - x[i]) ** 2, 0);
}
