// The track diagram: blocks, signals, works and trains. From afar it leaves out the lesser things.

import { leaders, placeChips, trainsIn, trainView } from "./chips.js";
import { clamp } from "./curves.js";
import { h, line } from "./dom.js";
import { textWidth } from "./labels.js";
import { Landmarks } from "./landmarks.js";
import { Picture } from "./picture.js";
import { kmh, percent } from "./words.js";

/** Pixels from lane to lane: the least that holds signals, that to zoom in to, and the most. */
const [TIGHT, USUAL, WIDE] = [15, 24, 34];
/** The least scales across at which tracks can be told apart, and at which signals are shown. */
const [FAR, NEAR] = [0.25, 0.85];
const SMALLEST_MARKER = 0.7;
/** So few trains all get a chip, even where the lanes are tight. */
const FEW_TRAINS = 12;
// Each aspect has its own shape as well as its colour.
const ASPECTS = {
  stop: "m-3.5 -3.5h7v7h-7z",
  caution: "m0 -4l4.5 7.5h-9z",
  clear: "m-2.5 0a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0 -5 0",
  unknown: "m-3 -3l6 6m0 -6l-6 6",
};

export class Schematic {
  constructor(element, desk) {
    this.desk = desk;
    this.picture = new Picture(element, desk.railway, "diagram", {
      margin: [24, 54],
      closest: 6,
      clearance: 8,
      // Zooming stretches the tracks. It spreads the lanes only while they are too close to read.
      scales: ([across, down], zoom) => [
        across * zoom,
        Math.min(clamp(USUAL, down, down * zoom), WIDE),
      ],
      frame: () => ({ class: this.#isNear && "near", style: `--size: ${this.#size}` }),
      layers: (situation) => this.#layers(situation),
    });
    this.landmarks = new Landmarks(this.picture, desk.railway);
  }

  /** Zooms in if its tracks cannot be told apart. */
  reveal(places) {
    this.picture.reveal(places, [FAR, TIGHT / 2]);
  }

  get #isNear() {
    const [across, pitch] = this.picture.scales;
    return across >= NEAR && pitch >= TIGHT;
  }

  /** Lines and markers shrink by this where the lanes are close. */
  get #size() {
    return Math.round(10 * clamp(this.picture.scales[1] / 18, 0.5, 1)) / 10;
  }

  /** Labels are placed in the order of their worth, and drawn above all else. */
  #layers({ trains: all, works, stretches }) {
    const { picture, landmarks, desk } = this;
    const { railway } = desk;
    const [size, isNear] = [this.#size, this.#isNear];
    const markerSize = Math.max(size, SMALLEST_MARKER);
    const trains = trainsIn(picture, all, markerSize);
    const isTight = picture.scales[1] < TIGHT;
    const stations = landmarks.stations(size, isTight);
    const shownWorks = works.filter(({ track }) => picture.tracks.has(track));
    const workViews = shownWorks.map((work) => this.#work(work));
    const isScarce = picture.scales[0] < FAR || (isTight && trains.length > FEW_TRAINS);
    placeChips(picture, trains, { isScarce });
    const { rails, occupied, signals } = this.#blocks(isNear);
    return [
      stations.grounds,
      [...picture.tracks].filter(({ in_file }) => in_file).map((track) => this.#track(track)),
      picture.paths(stretches, "changed", "offered", "chosen"),
      [rails, picture.paths(stretches, "selected", "set"), occupied, signals],
      [landmarks.junctions(isNear, size), leaders(trains), this.#ends(all, size)],
      workViews,
      stations.names,
      landmarks.minorNames(isNear),
      trains.toReversed().map((train) =>
        trainView(train, markerSize, {
          "data-train": train.id,
          "data-on": railway.rails(train.front[0].id),
          onclick: () => desk.select(train.id),
        }),
      ),
    ];
  }

  /** What the pointer meets. `data-track` is on a band whose middle is a point of the track. */
  #track(track) {
    const { picture, desk } = this;
    const speeds = [track.id, track.opposite].map((id) => desk.feed.tracks.get(id));
    const live = speeds.find(Boolean);
    const facts = [
      desk.railway.nameOf(track.id),
      live && `track speed ${kmh(live.speed_mps)} km/h`,
      live?.risk !== undefined && `risk of hindrance ${percent(live.risk)}`,
    ];
    const title = facts.filter(Boolean).join(", ");
    const kept = picture.kept("track", track, () => ({}));
    if (kept.title === title) return kept.view;
    const course = picture.course(track);
    const [[x, y], [endX, endY]] = [course.at(0), course.at(course.length)];
    const band = [
      [x, y - 2],
      [endX, endY - 2],
      [endX, endY + 2],
      [x, y + 2],
    ];
    kept.title = title;
    kept.view = h(
      "g.track",
      { key: track.id, onclick: () => desk.pickTrack(track.id) },
      h("title", {}, title),
      h("path.reach", { d: line(course.points) }),
      h("path.grip", { d: line(band), "data-track": track.id }),
    );
    return kept.view;
  }

  /** One path for all blocks of a state, and one for all signals of an aspect. */
  #blocks(isNear) {
    const { picture, desk } = this;
    const states = { free: "", unknown: "", occupied: "" };
    const aspects = { stop: "", caution: "", clear: "", unknown: "" };
    for (const track of picture.tracks) {
      const shapes = picture.kept("blocks", track, () => this.#shapes(track, isNear));
      for (const { id, rails, signal } of shapes) {
        const { state = "unknown", aspect = "unknown" } = desk.feed.blocks.get(id) ?? {};
        // The two directions of a two-way track share a line, which one of them draws.
        if (state === "occupied" || track.in_file) states[state] += rails;
        if (signal) aspects[aspect] += signal + ASPECTS[aspect];
      }
    }
    const [free, unknown, occupied] = Object.entries(states).map(([state, d]) =>
      h(`path.block.${state}`, { d }),
    );
    const signals = Object.entries(aspects).map(([name, d]) => h(`path.signal.${name}`, { d }));
    return { rails: [free, unknown], occupied, signals };
  }

  /** A signal stands on the right of its track, at a gap in the line. */
  #shapes(track, isNear) {
    const course = this.picture.course(track);
    return track.blocks.map(({ id, from_m, to_m, signal }) => {
      const points = course.piece(from_m, to_m);
      if (!(signal && isNear)) return { id, rails: line(points) };
      const [x, y, heading] = course.at(from_m);
      const way = Math.abs(heading) < 90 ? 1 : -1;
      if (from_m > 0) points[0] = [x + 2.5 * way, y];
      this.picture.rails.take([x - 3, y + 7 * way - 4, x + 3, y + 7 * way + 4]);
      return { id, rails: line(points), signal: line([[x, y + 7 * way]]) };
    });
  }

  /** A bar across the track, where a train's authority ends. */
  #ends(trains, size) {
    const points = trains.map(({ end }) => end && this.picture.at(...end)).filter(Boolean);
    const bar = ([x, y, heading]) =>
      line([-7, 7].map((dy) => [x + (Math.abs(heading) < 90 ? 5 : -5) * size, y + dy * size]));
    return h("path.authority-end", { d: points.map(bar).join("") });
  }

  #work(work) {
    const { picture } = this;
    const { id, track, from, to, kind, text, isPlanned } = work;
    const ends = [from, to].map((metres) => picture.course(track).at(metres));
    const [left, right] = ends.map(([x]) => clamp(x, picture.box[0], picture.box[2]));
    const [x, y] = [(left + right) / 2, (ends[0][1] + ends[1][1]) / 2];
    const width = textWidth(text, 12, 600) + 10;
    // The label lies on its own track, unless it would hide all of the mark and has room beside it.
    const spare = Math.max(Math.abs(right - left) - width, 0);
    const on = [0, -0.5, 0.5].map((share) => [x + share * spare - width / 2, y - 8]);
    const beside = [y + 9, y - 25, y + 27, y - 43].map((top) => [x - width / 2, top]);
    const at = picture.place(width, 16, spare > 16 ? [] : beside.slice(0, 2), [...on, ...beside]);
    const d = picture.trace([work]);
    return h(
      `g.restriction.work.${kind}`,
      { key: `${kind} ${id}`, class: isPlanned && "planned" },
      h("path.zone", { d }),
      h("path.bars", { d }),
      at && [
        Math.abs(at[1] + 8 - y) > 1 &&
          h("path.tie", {
            d: line([
              [x, y],
              [x, at[1] + 8],
            ]),
          }),
        h("rect", { x: at[0], y: at[1], width, height: 16, rx: 3 }),
        h("text", { x: at[0] + 5, y: at[1] + 12 }, text),
      ],
    );
  }
}
