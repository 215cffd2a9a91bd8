// A conflict of the plan, in words and as a mark in a chart.

import { h } from "./dom.js";
import { minutes, shortClock } from "./words.js";

/** What will happen to the second train, as a sentence without its subject. */
export function conflictText({ trains: [first], at, junction, t, wait_s }, { feed, railway }) {
  const place = railway.nameOf(junction ?? at);
  const isOnTrack = junction || railway.junctions.has(at);
  const where = isOnTrack
    ? `for ${first} at ${place}`
    : railway.blocks.has(at)
      ? `behind ${first} at block ${place}`
      : `for the connection from ${first} at ${place}`;
  return t > feed.frameTime
    ? `waits ${minutes(wait_s)} ${where}, from ${shortClock(t)}`
    : `waits ${where} until ${shortClock(t + wait_s)}`;
}

/** A diamond where the wait begins, and a bar for as long as it lasts. */
export function conflictMark(conflict, x, y, labels, desk) {
  const begins = Math.max(conflict.t, desk.feed.frameTime);
  const [left, right] = [x(begins), x(conflict.t + conflict.wait_s)];
  labels.take([left - 7, y - 7, left + 7, y + 7]);
  return h(
    "g.conflict",
    { onclick: () => desk.select(conflict.trains[1]) },
    h("title", {}, `${conflict.trains[1]} ${conflictText(conflict, desk)}`),
    h("path.wait", { d: `M${left} ${y}H${right}` }),
    h("path.sign", { d: `M${left} ${y - 7}l7 7l-7 7l-7 -7z` }),
  );
}
