// The map: the tracks where they lie on the ground, with north at the top. Its units are metres.

import { leaders, placeChips, trainsIn, trainView } from "./chips.js";
import { clamp } from "./curves.js";
import { h, line } from "./dom.js";
import { textWidth } from "./labels.js";
import { Picture } from "./picture.js";
import { clipped } from "./words.js";

const MARKER_SIZE = 0.7;
const [ROW, MOST_NAMES] = [14, 60];
/** From this many pixels to a metre a station's tracks spread out, and its name may cover them. */
const CLOSE = 0.05;
const LONGEST_BAR_PX = 90;
/** The corner that the map's buttons cover. */
const BUTTONS = [124, 38];

export class RailwayMap {
  constructor(element, desk) {
    this.desk = desk;
    this.picture = new Picture(element, desk.railway, "map", {
      margin: [24, 46],
      closest: 3,
      clearance: 5,
      scales: (fits, zoom) => Array(2).fill(Math.min(...fits) * zoom),
      frame: () => ({ style: "--size: 0.6" }),
      layers: (situation) => this.#layers(situation),
    });
    this.stations = stationsOf(this.picture.courses);
  }

  #layers({ trains: all, works, stretches }) {
    const { picture, desk } = this;
    const tracks = [...picture.tracks].filter(({ in_file }) => in_file);
    const courses = tracks.map((track) =>
      picture.kept("line", track, () => line(picture.course(track).points)),
    );
    const furniture = this.#furniture();
    const trains = trainsIn(picture, all, MARKER_SIZE);
    const stations = this.#stations();
    placeChips(picture, trains, { isBrief: true, isScarce: true });
    return [
      tracks.map((track, index) => this.#track(track, courses[index])),
      picture.paths(stretches, "changed", "offered", "chosen"),
      [h("path.block", { d: courses.join("") }), picture.paths(stretches, "selected", "set")],
      works.map((work) => this.#work(work)),
      [leaders(trains), stations],
      trains
        .toReversed()
        .map((train) => trainView(train, MARKER_SIZE, { onclick: () => desk.select(train.id) })),
      furniture,
    ];
  }

  #track(track, d) {
    const { picture, desk } = this;
    return picture.kept("track", track, () =>
      h(
        "g.track",
        { key: track.id, onclick: () => desk.pickTrack(track.id) },
        h("title", {}, desk.railway.nameOf(track.id)),
        h("path.reach", { d }),
      ),
    );
  }

  #work(work) {
    const { id, kind, isPlanned } = work;
    const d = this.picture.trace([work]);
    const props = { key: `${kind} ${id}`, class: isPlanned && "planned" };
    return h(`g.work.${kind}`, props, h("path.zone", { d }), h("path.bars", { d }));
  }

  #stations() {
    const { picture } = this;
    const shown = this.stations
      .map(({ name, point }) => ({
        name,
        point: point.map((metres) => metres * picture.scales[0]),
      }))
      .filter(({ point }) => picture.shows(point));
    const points = shown.map(({ point }) => point);
    const names = shown.slice(0, MOST_NAMES).map((station) => this.#name(station, points));
    const dots = shown.map(({ point }) => `${line([point])}m-3 0a3 3 0 1 0 6 0a3 3 0 1 0 -6 0`);
    return [h("path.dot", { d: dots.join("") }), names];
  }

  /** A name lies nearer to its own station than to the `others`, give or take a dot's width. */
  #name({ name, point: [x, y] }, others) {
    const { picture } = this;
    const text = clipped(name, 24);
    const width = textWidth(text, 11, 600);
    const [left, , right] = picture.labels.bounds;
    const beside = (dy) => [x + 9, x - 9 - width].map((at) => [at, y + dy]);
    const centred = (dy) => [clamp(x - width / 2, left, right - width), y + dy];
    const wanted = [...beside(-7), ...[8, -22].map(centred), ...[-15, 1, -21, 7].flatMap(beside)];
    const corners = wanted.filter(([at, top]) => {
      // A name above or below the stations belongs to the one at its middle.
      const isBeside = at > x || at + width < x;
      const middle = [isBeside ? clamp(x, at, at + width) : at + width / 2, top + ROW / 2];
      const away = (point) => Math.hypot(point[0] - middle[0], point[1] - middle[1]);
      const isUnder = ([otherX, otherY]) =>
        isBeside && at < otherX && otherX < at + width && Math.abs(otherY - middle[1]) < 1.5 * ROW;
      const isOwn = others.every((other) => away(other) > away([x, y]) - 6 && !isUnder(other));
      return isOwn && at >= left && at + width <= right;
    });
    const at = picture.place(width, ROW, corners, picture.scales[0] > CLOSE ? corners : []);
    return at && h("text.town", { key: name, x: at[0], y: at[1] + 11 }, text);
  }

  /** The north arrow, and a scale bar of a round length. */
  #furniture() {
    const { box, scales, labels } = this.picture;
    const [left, top, right, bottom] = box;
    const most = LONGEST_BAR_PX / scales[0];
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * [5, 2, 1].find((step) => step * power <= most);
    const text = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    const width = metres * scales[0];
    labels.take([left, top, left + 26, top + 42]);
    labels.take([left, bottom - 22, left + 18 + width + textWidth(text, 11), bottom]);
    labels.take([right - BUTTONS[0], top, right, top + BUTTONS[1]]);
    return h(
      "g.furniture",
      {},
      h("path.north", { d: `M${left + 14} ${top + 8}l5 15l-5 -4l-5 4z` }),
      h("text", { x: left + 10, y: top + 36 }, "N"),
      h("path.scale-bar", { d: `M${left + 10} ${bottom - 15}v5h${width}v-5` }),
      h("text", { x: left + 16 + width, y: bottom - 8 }, text),
    );
  }
}

/** Each at the middle of its platforms. Those with the most come first. */
function stationsOf(courses) {
  const platforms = new Map();
  for (const [track, course] of courses) {
    for (const [name, metres] of track.in_file ? Object.entries(track.stops_m) : []) {
      platforms.set(name, [...(platforms.get(name) ?? []), course.at(metres)]);
    }
  }
  const middle = (points, axis) => points.reduce((sum, at) => sum + at[axis], 0) / points.length;
  return [...platforms]
    .sort(([, a], [, b]) => b.length - a.length)
    .map(([name, points]) => ({ name, point: [middle(points, 0), middle(points, 1)] }));
}
