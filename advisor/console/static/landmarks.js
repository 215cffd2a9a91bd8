// The named things in the track diagram: stations, timing points, junctions and flat crossings.

import { boxOf } from "./course.js";
import { clamp } from "./curves.js";
import { h, line } from "./dom.js";
import { textWidth } from "./labels.js";
import { clipped } from "./words.js";

const [ROW, PADDING] = [16, 4];
/** Tracks with one name are one place if they are this near: in units across, and in lanes. */
const SAME_PLACE = [60, 3];
/** So few minor names or junctions are shown even from afar. */
const FEW = 8;
/** A station with this many platforms is named however tight the lanes are. */
const LARGE_STATION = 5;
/** The scale across from which many single tracks, and junctions with made-up ids, are named. */
const CLOSER = 2;

export class Landmarks {
  constructor(picture, railway) {
    const places = placesOf(picture.courses);
    const junctions = [...railway.junctions].map(([id, junction]) => {
      const track = railway.tracks.get(junction.track);
      const { points, length } = picture.courses.get(track);
      const point = junction.single_track ? picture.courses.get(track).at(length / 2) : points[0];
      const isNumbered = junction.single_track && platformOf(track);
      return { ...junction, id, name: railway.nameOf(id), point, isNumbered };
    });
    Object.assign(this, { picture, named: junctions.filter(({ isNumbered }) => !isNumbered) });
    this.stops = places.filter(({ isStop }) => isStop);
    this.stops.sort((a, b) => b.spots.length - a.spots.length);
    this.timingPoints = places.filter(({ isStop }) => !isStop);
    this.crossings = junctions.filter(({ crossing }) => crossing);
    this.merges = junctions.filter(({ crossing, single_track }) => !crossing && !single_track);
  }

  /** The `grounds` that go under the tracks, and the `names`. The largest are named first. */
  stations(size, isTight) {
    const [across] = this.picture.scales;
    const [half, reach] = [clamp(17 * across, 5, 20), 11 * size];
    const [paths, names] = [{ ground: "", stem: "", platforms: "" }, []];
    for (const [key, stop] of this.#inView(this.stops)) {
      const [left, top, right, bottom] = this.#pixels(stop.box);
      const box = [left - half - 3, top - reach, right + half + 3, bottom + reach];
      paths.ground += `M${box[0]} ${box[1]}H${box[2]}V${box[3]}H${box[0]}z`;
      for (const { point } of stop.spots) {
        const [x, y] = this.#pixels(point);
        const edge = y + (Math.abs(point[2]) < 90 ? -8.5 : 5) * size;
        paths.platforms += `M${x - half} ${edge}h${2 * half}v${3.5 * size}h${-2 * half}z`;
      }
      const isMinor = isTight && stop.spots.length < LARGE_STATION;
      const named = this.#stationName(key, stop.name, box, isMinor);
      names.push(named?.view);
      paths.stem += named?.stem ?? "";
    }
    return { grounds: Object.entries(paths).map(([kind, d]) => h(`path.${kind}`, { d })), names };
  }

  /** A diamond where lines join, and a ringed cross where they cross on the flat. */
  junctions(isNear, size) {
    const r = (isNear ? 6 : 4.5) * size;
    const [c, minus] = [0.7 * r, -0.7 * r];
    const ring = `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0m${r} 0`;
    const cross = `m${minus} ${minus}l${2 * c} ${2 * c}m0 ${2 * minus}l${2 * minus} ${2 * c}`;
    const diamond = `m${-r} 0l${r} ${-r}l${r} ${r}l${-r} ${r}z`;
    const merges = isNear || this.merges.length <= FEW ? this.merges : [];
    return [...this.#inView([...merges, ...this.crossings])].map(([, junction]) => {
      const { id, name, point, crossing } = junction;
      const d = line([this.#pixels(point)]) + (crossing ? ring + cross : diamond);
      const title = crossing ? `${name}, flat crossing` : name;
      return h("path.node", { key: id, d, class: crossing && "crossing" }, h("title", {}, title));
    });
  }

  /** Platform numbers, timing points and junctions, where they find room. */
  minorNames(isNear) {
    const ifRoom = (all) => (isNear || all.length <= FEW ? all : []);
    const timingPoints = [...this.#inView(ifRoom(this.timingPoints))].map(([key, place]) =>
      this.#minorName("text.place", `place ${key}`, place.name, this.#pixels(place.box)),
    );
    const isCloser = isNear && this.picture.scales[0] > CLOSER;
    const written = ifRoom(
      this.named.filter((each) => each.id === each.name && !each.single_track),
    );
    const shown = isCloser || this.named.length <= FEW ? this.named : written;
    const junctions = [...this.#inView(shown)].map(([, { id, name, point }]) => {
      const at = this.#pixels(point).slice(0, 2);
      return this.#minorName("text.junction", `junction ${id}`, name, [...at, ...at]);
    });
    return [isNear && this.#platformNumbers(), timingPoints, junctions];
  }

  #pixels(numbers) {
    return numbers.map((value, index) => value * this.picture.scales[index % 2]);
  }

  /** Each with its index. Of a place on several tracks, any one will do. */
  *#inView(things) {
    for (const [index, thing] of things.entries()) {
      const spots = thing.spots ?? [thing];
      if (spots.some(({ point }) => this.picture.shows(this.#pixels(point)))) yield [index, thing];
    }
  }

  /** It leaves room for a train's chip. A minor name never lies beyond other tracks. */
  #stationName(key, name, [left, top, right, bottom], isMinor) {
    const { picture } = this;
    const [text, x] = [clipped(name, 32), Math.round((left + right) / 2)];
    const width = textWidth(text, 13, 600) + 2 * PADDING;
    const rows = [24, 42, 60, 78, 2].flatMap((gap) => [top - gap - ROW, bottom + gap]);
    const stemTo = (y) => (y < top ? [y + ROW, top] : [bottom, y]);
    const isOpen = (y) => picture.rails.isFree([x, stemTo(y)[0] + 4, x, stemTo(y)[1] - 4]);
    const cornersOf = (ys) =>
      ys.flatMap((y) => [width / 2, width - 10, 10].map((before) => [x - before, y]));
    const within = clamp(top - ROW, picture.box[1] + 1, picture.box[3] - ROW - 1);
    const corners = cornersOf([...rows.filter(isOpen), ...(isMinor ? [] : rows)]);
    const at = picture.place(width, ROW, corners, cornersOf(isMinor ? [] : [within, bottom]));
    if (!at) return null;
    const view = h("text.station", { key, x: at[0] + PADDING, y: at[1] + 12 }, text);
    const stem = stemTo(at[1]).map((y) => [x + 0.5, y]);
    picture.leaders.take(boxOf(stem));
    return { view, stem: line(stem) };
  }

  #minorName(tag, key, name, [left, top, right, bottom]) {
    const text = clipped(name, 32);
    const width = textWidth(text, 12, tag === "text.junction" ? 600 : 400) + 2 * PADDING;
    const x = (left + right) / 2;
    const rows = [9, 13].flatMap((gap) => [bottom + gap, top - gap - ROW]);
    const corners = rows.flatMap((y) =>
      [width / 2, 0, width, -12, width + 12].map((before) => [x - before, y]),
    );
    const at = this.picture.place(width, ROW, corners);
    return at && h(tag, { key, x: at[0] + PADDING, y: at[1] + 12 }, text);
  }

  #platformNumbers() {
    const spots = this.stops.flatMap((stop) => stop.spots).filter(({ number }) => number);
    return [...this.#inView(spots)].map(([key, { point, number }]) => {
      const [[x, y], width] = [this.#pixels(point), textWidth(number, 11, 600)];
      const corners = [x - 28 - width, x + 28].map((left) => [left, y - 6]);
      const at = this.picture.place(width, 12, [], corners);
      return at && h("text.platform-number", { key, x: at[0], y: at[1] + 10 }, number);
    });
  }
}

/** Each with the `spots` at which it lies on its tracks, and the `box` round those. */
function placesOf(courses) {
  const byName = new Map();
  for (const [track, course] of courses) {
    for (const [name, metres] of Object.entries(track.places_m ?? {})) {
      const spot = { point: course.at(metres), isStop: Object.hasOwn(track.stops_m, name) };
      const isBeside = ({ point }) =>
        SAME_PLACE.every((most, axis) => Math.abs(point[axis] - spot.point[axis]) <= most);
      const groups = byName.get(name) ?? [];
      const joined = groups.filter((group) => group.some(isBeside)).flat();
      const others = groups.filter((group) => !group.some(isBeside));
      byName.set(name, [...others, [...joined, { ...spot, number: platformOf(track) }]]);
    }
  }
  return [...byName].flatMap(([name, groups]) =>
    groups.map((group) => {
      const isStop = group.some((spot) => spot.isStop);
      const spots = group.filter((spot) => spot.isStop === isStop);
      return { name, isStop, spots, box: boxOf(spots.map(({ point }) => point)) };
    }),
  );
}

/** The number in a track's name that is its station's and a number, as "Bonn Hbf 2" or "ash-2a". */
function platformOf({ id, stops_m }) {
  const [, station, number] =
    /^(.+)(?: |[_-](?=\d\D?$))(\d{1,3}[a-z]?)$/.exec(id.toLowerCase()) ?? [];
  return Object.keys(stops_m).some((name) => name.toLowerCase() === station) ? number : null;
}
