// A train in the diagram or on the map: a marker at its front, and a chip with its name.

import { boxOf } from "./course.js";
import { clamp } from "./curves.js";
import { h, line } from "./dom.js";
import { textWidth } from "./labels.js";
import { clipped } from "./words.js";

const [FIRST_ROW, SECOND_ROW, PADDING] = [18, 15, 5];
const MARKER = "M3 0l-8 -6h-8v12h8z";
/** With more trains than this in view, only those that need attention get a chip. */
const MOST_CHIPS = 60;
/** How far above or below its train a chip may begin. */
const GAPS = [11, 16, 24, 33, 43, 54, 66, 80, 96];

/** Those in view, each with the `point` of its front. No label will cover their markers. */
export function trainsIn(picture, trains, size) {
  return trains.flatMap((train) => {
    const point = picture.at(...train.front);
    if (!point) return [];
    const back = (point[2] * Math.PI) / 180;
    const [x, y] = [point[0] - 5 * size * Math.cos(back), point[1] - 5 * size * Math.sin(back)];
    picture.markers.take([x - 8 * size, y - 7 * size, x + 8 * size, y + 7 * size]);
    return [{ ...train, point }];
  });
}

/** The `chip` of each train for which there is room. A brief one has only the name. */
export function placeChips(picture, trains, isBrief) {
  const isCrowded = trains.length > MOST_CHIPS;
  for (const train of trains.slice(0, MOST_CHIPS)) {
    if (isCrowded && !train.urgency) break;
    const name = clipped(train.id, 20);
    const [note, why] = isBrief ? [] : [train.note, train.urgency && clipped(train.why, 60)];
    const gaps = isBrief ? GAPS.slice(0, 3) : GAPS;
    const mayCover = !isBrief || train.urgency;
    train.chip =
      (why && chipAt(picture, train.point, { name, note, why }, gaps, !isCrowded)) ||
      chipAt(picture, train.point, { name, note }, gaps, mayCover);
  }
}

function chipAt(picture, [x, y], texts, gaps, mayCover) {
  const { name, note, why } = texts;
  const noteAt = textWidth(name, 12, 600) + 2 * PADDING;
  const width = Math.max(
    noteAt + (note ? textWidth(note, 12, 600) + PADDING : 0),
    why ? textWidth(why) + 2 * PADDING : 0,
  );
  const height = FIRST_ROW + (why ? SECOND_ROW : 0);
  const boxAt = ([left, top]) => [left, top, left + width, top + height];
  const corners = gaps.flatMap((gap) =>
    [-width / 2, 8 - width, -8, -width - gap / 2, gap / 2].flatMap((dx) =>
      [y - gap - height, y + gap].map((top) => [x + dx, top]),
    ),
  );
  // A leader that passed another label would seem to end there.
  const plain = corners.filter((at) => picture.labels.isFree(boxOf(leaderTo(boxAt(at), x, y))));
  const at = picture.place(width, height + 1, plain, mayCover ? [...plain, ...corners] : []);
  if (!at) return null;
  const leader = leaderTo(boxAt(at), x, y);
  picture.leaders.take(boxOf(leader));
  const [left, top] = at.map(Math.round);
  return { ...texts, left, top, width, height, noteAt, leader };
}

function leaderTo([left, top, right, bottom], x, y) {
  const end = [clamp(x, left + 3, right - 3), clamp(y, top, bottom)];
  return [[x, y], end];
}

/** The lines from the markers to their chips, which go under all labels. */
export function leaders(trains) {
  return h("path.leader", { d: trains.map(({ chip }) => line(chip?.leader ?? [])).join("") });
}

export function trainView(train, size, props) {
  const { id, point, chip, note, mood, why, isSelected, isUnsafe, isStopped, changed } = train;
  const [x, y, heading] = point.map(Math.round);
  const classes = [isSelected && "selected", isUnsafe && "unsafe", changed.length && "rerouted"];
  return h(
    "g.train",
    { key: id, class: classes.filter(Boolean).join(" "), ...props },
    h("title", {}, `${id} ${note}. ${why}`),
    (isUnsafe || isSelected) && h("circle.ring", { cx: x, cy: y, r: 6 + 9 * size }),
    h("path.marker", {
      d: MARKER,
      class: isStopped && (mood === "bad" ? "bad" : "warn"),
      transform: `translate(${x} ${y}) rotate(${heading}) scale(${size})`,
    }),
    chip && chipView(chip, mood),
  );
}

function chipView({ left, top, width, height, name, note, noteAt, why }, mood) {
  return h(
    "g.chip",
    { transform: `translate(${left} ${top})` },
    h("rect", { width, height, rx: 3 }),
    h("text", { x: PADDING, y: 13 }, name),
    note && h("text", { x: noteAt, y: 13, class: mood }, note),
    why && h("text.why", { x: PADDING, y: 13 + SECOND_ROW }, why),
  );
}
