// A curve is a list of [a, b] pairs in which a never falls. A train's is [time, position].

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The index of the first pair whose member `side` is at least `value`. */
export function firstAt(curve, value, side = 0) {
  let [low, high] = [0, curve.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (curve[middle][side] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The other member, where member `side` first has `value`. Beyond the ends it stays level. */
export function along(curve, value, side = 0) {
  const index = firstAt(curve, value, side);
  const [before, after] = [curve[index - 1], curve[index]];
  if (!before || !after) return (before ?? after)[1 - side];
  const share = (value - before[side]) / (after[side] - before[side]);
  return before[1 - side] + share * (after[1 - side] - before[1 - side]);
}

/** The part from `start` to `end`, and the pair on either side. */
export function between(curve, start, end) {
  return curve.slice(Math.max(firstAt(curve, start) - 1, 0), firstAt(curve, end) + 1);
}
