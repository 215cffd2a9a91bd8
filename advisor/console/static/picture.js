// What the diagram and the map have in common: tracks at some scale, in a view that can be moved.
// All is drawn in pixels of the whole picture, so a pan leaves what has been worked out as it is.

import { boxesAlong, boxOf, Course } from "./course.js";
import { clamp } from "./curves.js";
import { h, line, patch } from "./dom.js";
import { Labels } from "./labels.js";
import { Viewport } from "./viewport.js";

const OVERSCAN = 30;

const meet = (a, b) => a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];

export class Picture {
  /** While it is painted: the part in view, in pixels, and the tracks that reach into that. */
  box = [0, 0, 0, 0];
  tracks = new Set();
  /** The room that is taken by texts, by trains, by tracks, and by the lines that lead to texts. */
  labels;
  markers;
  rails;
  leaders;
  #kept = new Map();

  /**
   * `key` names the member of a track that has its marks. `look` is what the Viewport needs,
   * the `clearance` that labels keep from tracks, the svg's `frame()`, and `layers(situation)`.
   */
  constructor(element, railway, key, look) {
    Object.assign(this, { element, look, courses: new Map(), scales: [] });
    for (const track of railway.tracks.values()) {
      if (!track[key]) continue;
      const course = new Course(track[key]);
      this.courses.set(track, course);
      if (track.opposite) this.courses.set(railway.tracks.get(track.opposite), course.reversed());
    }
    const extent = boxOf([...this.courses.values()].map(({ box }) => box.slice(2))).slice(2);
    this.viewport = new Viewport(element, {
      ...look,
      extent,
      focus: () => this.#nearestToMiddle(),
      paint: () => this.#paint(),
    });
  }

  show(situation) {
    this.situation = situation;
    this.#paint();
  }

  /**
   * Brings places into view, at no less than the `least` scales: each is [track, metres], or
   * [track] for all of it. The view stays as it is if it shows something of each.
   */
  reveal(places, least = [0, 0]) {
    const { box, scales } = this.viewport;
    const boxes = places
      .filter(([track]) => this.courses.has(track))
      .map(([track, metres]) => {
        const course = this.courses.get(track);
        return metres === undefined ? course.box : boxOf([course.at(metres)]);
      });
    const view = box.map((edge, side) => edge / scales[side % 2]);
    const isClear = scales.every((scale, axis) => scale >= least[axis]);
    if (!boxes.length || (isClear && boxes.every((own) => meet(own, view)))) return;
    this.viewport.reveal(boxOf(boxes.flatMap((own) => [own.slice(0, 2), own.slice(2)])), least);
  }

  /** What `make` gave for this track or block at the present scale. */
  kept(kind, thing, make) {
    if (!this.#kept.has(kind)) this.#kept.set(kind, new Map());
    const own = this.#kept.get(kind);
    if (!own.has(thing)) own.set(thing, make());
    return own.get(thing);
  }

  /** In pixels. */
  course(track) {
    return this.kept("course", track, () => this.courses.get(track).scaled(this.scales));
  }

  /** [x, y, heading] of a place on a track; null if that is out of view. */
  at(track, metres) {
    const point = this.tracks.has(track) && this.course(track).at(metres);
    return point && this.shows(point) ? point : null;
  }

  shows([x, y]) {
    return x >= this.box[0] && y >= this.box[1] && x <= this.box[2] && y <= this.box[3];
  }

  /** The `d` of one path over all of the stretches that are in view. */
  trace(stretches) {
    const shown = stretches.filter(({ track }) => this.tracks.has(track));
    return shown.map(({ track, from, to }) => line(this.course(track).piece(from, to))).join("");
  }

  /** A path for each kind of stretch, with the kind as its class. */
  paths(stretches, ...kinds) {
    return kinds.map((kind) => h(`path.way.${kind}`, { d: this.trace(stretches[kind]) }));
  }

  /**
   * A place for a label that covers no other and no train: the first of the corners that is clear
   * of all lines, or else the first of `overLines`. Null if there is none.
   */
  place(width, height, corners, overLines = []) {
    const { labels, markers, rails, leaders } = this;
    return (
      labels.place(width, height, corners, [markers, rails, leaders]) ??
      labels.place(width, height, overLines, [markers])
    );
  }

  #paint() {
    const { box, scales, size } = this.viewport;
    if (!this.situation || !size[0]) return;
    if (String(scales) !== String(this.scales)) {
      this.#kept.clear();
      this.rails = new Labels();
    }
    Object.assign(this, { box, scales, tracks: new Set() });
    const reach = box.map(
      (edge, side) => (edge + (side < 2 ? -1 : 1) * OVERSCAN) / scales[side % 2],
    );
    for (const [track, course] of this.courses) {
      if (!meet(course.box, reach)) continue;
      this.tracks.add(track);
      if (track.in_file) this.kept("taken", track, () => this.#keepClear(track));
    }
    this.labels = new Labels([box[0] + 2, box[1] + 1, box[2] - 2, box[3] - 1]);
    [this.markers, this.leaders] = [new Labels(), new Labels()];
    const layers = this.look.layers(this.situation).map((layer) => h("g", {}, layer));
    const transform = `translate(${-box[0]} ${-box[1]})`;
    const frame = { width: size[0], height: size[1], ...this.look.frame() };
    patch(this.element, h("svg", frame, h("g", { transform }, layers)));
  }

  #keepClear(track) {
    const { clearance } = this.look;
    for (const [left, top, right, bottom] of boxesAlong(this.course(track).points)) {
      this.rails.take([left, top - clearance, right, bottom + clearance]);
    }
  }

  /** The point of a track that is nearest to the middle of the view, from that middle. */
  #nearestToMiddle() {
    const [left, top, right, bottom] = this.box;
    const [x, y] = [(left + right) / 2, (top + bottom) / 2];
    const boxes = [...this.tracks].flatMap((track) => boxesAlong(this.course(track).points));
    const offsets = boxes.map((box) => [
      clamp(x, box[0], box[2]) - x,
      clamp(y, box[1], box[3]) - y,
    ]);
    const nearer = (one, other) => (Math.hypot(...other) < Math.hypot(...one) ? other : one);
    return offsets.reduce(nearer, offsets[0] ?? [0, 0]);
  }
}
