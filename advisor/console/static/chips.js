// A train in the diagram or on the map: a marker at its front, and a chip with its name.

import { boxesAlong } from "./course.js";
import { clamp } from "./curves.js";
import { h, line } from "./dom.js";
import { textWidth } from "./labels.js";
import { clipped } from "./words.js";

const [FIRST_ROW, SECOND_ROW, PADDING] = [18, 15, 5];
const MARKER = "M3 0l-8 -6h-8v12h8z";
/** With more trains than this in view, only those that need attention get a chip. */
const MOST_CHIPS = 100;
/** How far above or below its train a chip may begin. */
const GAPS = [11, 16, 24, 33, 43, 54, 66, 80, 96, 114];
/**
 * A place for a chip costs the length of its leader in pixels, and these for what it obscures. That
 * for tracks is for each pixel of the chip's size.
 */
const COSTS = { overTrack: 1.8, overLeader: 20, pastLabel: 45 };
/** A chip off to one side is easily taken for that of another track, so that way costs more. */
const SIDEWAYS = 2;
/** The most that is paid for a chip with a reason, and for one that could be left out. */
const [DEAREST, DEAREST_SPARE] = [200, 32];

/** Those in view, each with the `point` of its front. No label will cover their markers. */
export function trainsIn(picture, trains, size) {
  return trains.flatMap((train) => {
    const point = picture.at(...train.front);
    if (!point) return [];
    const back = (point[2] * Math.PI) / 180;
    const [x, y] = [point[0] - 5 * size * Math.cos(back), point[1] - 5 * size * Math.sin(back)];
    picture.markers.take([x - 8 * size, y - 7 * size, x + 8 * size, y + 7 * size]);
    const ring = (train.isUnsafe || train.isSelected) && 6 + 9 * size;
    const [frontX, frontY] = point;
    if (ring) picture.markers.take([frontX - ring, frontY - ring, frontX + ring, frontY + ring]);
    return [{ ...train, point, ring }];
  });
}

/**
 * Gives the trains their `chip`. A brief one has only the name. Where room is scarce, a train that
 * needs no attention gets one only if there is a clear place close by.
 */
export function placeChips(picture, trains, { isBrief, isScarce }) {
  const isCrowded = trains.length > MOST_CHIPS;
  for (const train of trains.slice(0, MOST_CHIPS)) {
    const { id, point, urgency } = train;
    if (isCrowded && !urgency) break;
    const texts = { name: clipped(id, 20), note: isBrief ? "" : train.note };
    const why = urgency && !isBrief && clipped(train.why, 60);
    const isSpare = isScarce && !(isBrief ? train.isSelected || train.isUnsafe : urgency);
    train.chip =
      (why && chipAt(picture, point, { ...texts, why }, DEAREST)) ||
      chipAt(picture, point, texts, isSpare ? DEAREST_SPARE : Infinity);
  }
}

function chipAt(picture, point, texts, dearest) {
  const { name, note, why } = texts;
  const noteAt = textWidth(name, 12, 600) + 2 * PADDING;
  const width = Math.max(
    noteAt + (note ? textWidth(note, 12, 600) + PADDING : 0),
    why ? textWidth(why) + 2 * PADDING : 0,
  );
  const height = FIRST_ROW + (why ? SECOND_ROW : 0);
  const best = cheapestPlace(picture, point, width, height + 1, dearest);
  if (!best) return null;
  picture.labels.take(best.box);
  for (const box of boxesAlong(best.leader)) picture.leaders.take(box);
  return { ...texts, ...best, width, height, noteAt };
}

/** The `box` of a chip and its `leader`; null if every place costs more than `dearest`. */
function cheapestPlace({ labels, markers, rails, leaders }, [x, y], width, height, dearest) {
  let [best, least] = [null, dearest];
  for (const gap of GAPS) {
    if (gap >= least) break;
    for (const dx of [-width / 2, 8 - width, -8, -width - gap, gap]) {
      for (const wanted of [y - gap - height, y + gap]) {
        const left = Math.round(clamp(x + dx, labels.bounds[0], labels.bounds[2] - width));
        const top = Math.round(wanted);
        const box = [left, top, left + width, top + height];
        const end = [clamp(x, left + 3, left + width - 3), clamp(y, top, top + height)];
        let cost = Math.hypot(SIDEWAYS * (end[0] - x), end[1] - y);
        if (cost >= least || !labels.holds(box) || !labels.isFree(box)) continue;
        if (!markers.isFree(box)) continue;
        const leader = [[x, y], end];
        if (!rails.isFree(box)) cost += COSTS.overTrack * Math.sqrt(width * height);
        if (!leaders.isFree(box)) cost += COSTS.overLeader;
        if (!boxesAlong(leader).every((part) => labels.isFree(part))) cost += COSTS.pastLabel;
        if (cost < least - 1) [best, least] = [{ box, leader }, cost];
      }
    }
  }
  return best;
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
    train.ring && h("circle.ring", { cx: x, cy: y, r: train.ring }),
    h("path.marker", {
      d: MARKER,
      class: isStopped && (mood === "bad" ? "bad" : "warn"),
      transform: `translate(${x} ${y}) rotate(${heading}) scale(${size})`,
    }),
    chip && chipView(chip, mood),
  );
}

function chipView({ box: [left, top], width, height, name, note, noteAt, why }, mood) {
  return h(
    "g.chip",
    { transform: `translate(${left} ${top})` },
    h("rect", { width, height, rx: 3 }),
    h("text", { x: PADDING, y: 13 }, name),
    note && h("text", { x: noteAt, y: 13, class: mood }, note),
    why && h("text.why", { x: PADDING, y: 13 + SECOND_ROW }, why),
  );
}
