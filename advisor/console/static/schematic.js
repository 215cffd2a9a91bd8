// The parts of the track diagram that stay put: where each track runs at one scale, and the names.

import { clamp } from "./curves.js";
import { h } from "./dom.js";
import { Labels, textWidth } from "./labels.js";
import { clipped } from "./words.js";

const [PITCH, TOP, BOTTOM, SIDE] = [46, 54, 36, 22];
const [TURNOUT, PADDING] = [22, 5];
const SAME_STATION_PX = 260;

export class Schematic {
  /** It fills `room` pixels across, unless it needs more to be read. */
  constructor(railway, room) {
    const tracks = [...railway.tracks.values()];
    const least = Math.max(...tracks.flatMap(({ start, end }) => [start.x, end.x]));
    this.room = room;
    this.scale = Math.max((room - 2 * SIDE) / least, 1);
    this.width = Math.floor(least * this.scale + 2 * SIDE);
    this.height = TOP + PITCH * Math.max(...tracks.map(({ lane }) => lane)) + BOTTOM;
    // Of a two-way track, the direction that draws the line comes first.
    const shapes = tracks.map((track) => [track, this.#shape(track)]);
    this.shapes = new Map(shapes.sort(([, a], [, b]) => b.way - a.way));
    this.labels = new Labels([2, 0, this.width - 2, this.height]);
    for (const { left, right, y } of this.shapes.values()) {
      this.labels.take([left, y - 9, right, y + 12]);
    }
    /** Each with its box, so that one that the edge of the view would cut can be left out. */
    this.names = [];
    this.marks = h("g", {}, this.#places(tracks), this.#junctions(railway));
  }

  /** Metres are spread over the track's level part, between its turnouts. */
  point(track, metres) {
    const { from, to, y } = this.shapes.get(track);
    return [from + (to - from) * clamp(metres / track.length_m, 0, 1), y];
  }

  /** The points of a piece of track, with the turnout at any end of the track that it reaches. */
  piece(track, from, to) {
    const { start, end } = this.shapes.get(track);
    const level = [this.point(track, from), this.point(track, to)];
    return [...(from <= 0 ? [start] : []), ...level, ...(to >= track.length_m ? [end] : [])];
  }

  #node({ x, lane }) {
    return [SIDE + x * this.scale, TOP + lane * PITCH];
  }

  #shape(track) {
    const [start, end, y] = [
      this.#node(track.start),
      this.#node(track.end),
      TOP + track.lane * PITCH,
    ];
    const way = Math.sign(end[0] - start[0]);
    const longest = Math.abs(end[0] - start[0]) / 3;
    const turnout = (node) => way * Math.min(TURNOUT * Math.abs(node.lane - track.lane), longest);
    const [from, to] = [start[0] + turnout(track.start), end[0] - turnout(track.end)];
    return { start, end, from, to, y, way, left: Math.min(from, to), right: Math.max(from, to) };
  }

  /** A place on several tracks side by side is named once. */
  #places(tracks) {
    const [byName, marks] = [new Map(), []];
    for (const track of tracks) {
      for (const [name, metres] of Object.entries({ ...track.timing_points_m, ...track.stops_m })) {
        const [[x, y], stop] = [this.point(track, metres), Object.hasOwn(track.stops_m, name)];
        if (!byName.has(name)) byName.set(name, []);
        const near = (group) => group.some((other) => isBeside(other, x, y));
        if (!byName.get(name).some(near)) byName.get(name).push([]);
        byName
          .get(name)
          .find((group) => near(group) || !group.length)
          .push({ x, y, stop });
        const { left, right, way } = this.shapes.get(track);
        const corner = clamp(way > 0 ? x - 24 : x - 2, left, right - 26);
        const edge = way > 0 || track.opposite ? y - 9 : y + 5;
        if (stop && !(track.opposite && way < 0)) marks.push(`M${corner} ${edge}h26v4h-26z`);
      }
    }
    const groups = [...byName].flatMap(([name, found]) => found.map((group) => [name, group]));
    const isStop = ([, group]) => group.some(({ stop }) => stop);
    groups.sort((a, b) => isStop(b) - isStop(a));
    for (const entry of groups) this.#name(...entry, isStop(entry));
    return h("path.platforms", { d: marks.join("") });
  }

  #name(name, places, isStop) {
    const group = places.filter(({ stop }) => stop === isStop);
    const [first, last] = [Math.min, Math.max].map((pick) => pick(...group.map(({ y }) => y)));
    const x = group.find(({ y }) => y === first).x;
    const text = clipped(name, 32);
    const width = textWidth(text, 13, isStop ? 600 : 400);
    // It leaves room for a train's label, unless it would then seem to belong to another track.
    const isOpen = (y) => this.labels.isFree([x - width / 2, y - 1, x + width / 2, y + 1]);
    const rows = [isOpen(first - PITCH) && first - 48, isOpen(last + PITCH) && last + 14];
    const corners = [...rows.filter(Boolean), first - 26, last + 13].flatMap((y) =>
      [0.5, 0.85, 0.15].map((share) => [x - share * width, y]),
    );
    this.#text(isStop ? "text.station" : "text.place", text, width, corners);
  }

  #junctions(railway) {
    return [...railway.junctions].map(([name, junction]) => {
      const { start, way, left, right } = this.shapes.get(railway.tracks.get(junction.track));
      const [[x, y], text] = [start, clipped(name, 24)];
      const width = textWidth(text, 12, 600);
      if (junction.single_track) {
        const corners = [y + 14, y - 26].map((top) => [(left + right - width) / 2, top]);
        this.#text("text.junction", text, width, corners);
        return null;
      }
      const lefts = way > 0 ? [x + 2, x - width - 26] : [x - width - 2, x + 26];
      const corners = lefts.flatMap((left) => [y + 13, y - 26].map((top) => [left, top]));
      this.#text("text.junction", text, width, corners);
      return h("path.node", { d: `M${x - 6} ${y}l6 -6l6 6l-6 6z` }, h("title", {}, name));
    });
  }

  #text(tag, text, width, corners) {
    const at = this.labels.place(
      width + 2 * PADDING,
      16,
      corners.map(([x, y]) => [x - PADDING, y]),
    );
    if (!at) return;
    const [x, y] = [at[0] + PADDING, at[1]];
    const view = h(tag, { key: this.names.length, x, y: y + 12 }, text);
    this.names.push({ box: [x, y, x + width, y + 16], view });
  }
}

const isBeside = (other, x, y) =>
  Math.abs(other.x - x) < SAME_STATION_PX && Math.abs(other.y - y) <= 3 * PITCH;
