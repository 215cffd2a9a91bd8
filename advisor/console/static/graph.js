// The time-distance graph of one route, with every train that shares a track with it.

import { wheelFactor } from "./axis.js";
import { conflictMark } from "./conflicts.js";
import { along, between, clamp } from "./curves.js";
import { h, line, patch } from "./dom.js";
import { Labels, textWidth } from "./labels.js";
import { clipped, km, wrapped } from "./words.js";

const [TOP, RIGHT, BOTTOM] = [24, 12, 26];
/** A train from or to another line is drawn for so far beside the tracks that it shares. */
const [APPROACH_M, BEYOND_M] = [8000, 1000];

export class Graph {
  showsBlocking = true;
  #scales = new Map();

  constructor(element, desk) {
    Object.assign(this, { element, desk });
    this.show(desk.railway.routes.values().next().value);
    this.#listen();
  }

  show(route) {
    Object.assign(this, { route, near: 0, reach: route.length });
    this.#scales.clear();
  }

  reset() {
    this.show(this.route);
    this.desk.axis.reset();
  }

  /** `share` says where in the picture the distance stays put. */
  #zoom(factor, share = 0.5) {
    const reach = Math.min(Math.max(this.reach * factor, 500), this.route.length);
    this.near += share * (this.reach - reach);
    this.reach = reach;
    this.#pan(0);
  }

  /** By a share of the picture. */
  #pan(share) {
    this.near = clamp(this.near + share * this.reach, 0, this.route.length - this.reach);
    this.desk.axis.changed();
  }

  #listen() {
    const { element } = this;
    this.desk.axis.listen(this, {
      ArrowUp: () => this.#pan(-0.1),
      ArrowDown: () => this.#pan(0.1),
      PageUp: () => this.#zoom(1 / 1.5),
      PageDown: () => this.#zoom(1.5),
      Home: () => this.reset(),
    });
    const wheel = (event) => {
      if (!this.box || !event.shiftKey) return;
      event.preventDefault();
      const down = event.clientY - element.getBoundingClientRect().top - TOP;
      this.#zoom(wheelFactor(event), down / this.box.height);
    };
    element.addEventListener("wheel", wheel, { passive: false });
    element.addEventListener("pointermove", ({ buttons, movementY }) => {
      if (buttons === 1 && this.box) this.#pan(-movementY / this.box.height);
    });
  }

  /** From positions on another route to those on this one; null if the two never meet. */
  #scale(route) {
    if (!this.#scales.has(route)) this.#scales.set(route, this.route.scale(route));
    return this.#scales.get(route);
  }

  draw() {
    const { clientWidth, clientHeight } = this.element;
    const { feed, axis } = this.desk;
    if (!clientWidth || !feed.frameTime) return patch(this.element);
    const places = this.#places(clientWidth < 560 ? 12 : 20);
    const widths = places.flatMap(({ lines }) => lines.map((text) => textWidth(text, 12, 600)));
    const left = 18 + Math.max(36, ...widths);
    const [width, height] = [clientWidth - left - RIGHT, clientHeight - TOP - BOTTOM];
    this.box = { x: left, y: TOP, width, height };
    const plot = {
      x: axis.scale(this.box),
      y: (position) => TOP + ((position - this.near) / this.reach) * height,
      from: axis.from,
      to: axis.to,
      labels: new Labels([left, TOP, left + width, TOP + height]),
    };
    const conflicts = this.#conflicts(plot); // Labels keep clear of these.
    const whatIf = this.#whatIf(plot);
    const layers = [this.#timetable(plot), this.#closures(plot), this.#trains(plot)];
    patch(
      this.element,
      h(
        "svg",
        { width: clientWidth, height: clientHeight, class: whatIf.length > 0 && "trying" },
        h("rect.plot", this.box),
        h("g", {}, axis.grid(this.box, clientWidth)),
        h("g", {}, this.#distances(plot, places, clientHeight)),
        h(
          "svg",
          { ...this.box, viewBox: `${left} ${TOP} ${width} ${height}` },
          [...layers, conflicts, whatIf].map((layer) => h("g", {}, layer)),
        ),
      ),
    );
  }

  /** Stops, timing points and junctions, with their names in lines of about `most` characters. */
  #places(most) {
    const junctions = [...this.route.junctions]
      .map(([id, position]) => ({ at: this.desk.railway.nameOf(id), position, stop: false }))
      .filter((junction) => !this.route.places.some(({ at }) => at === junction.at))
      .map((junction) => ({ ...junction, isJunction: true }));
    return [...this.route.places, ...junctions].map((place) => ({
      ...place,
      lines: wrapped(place.at, most),
    }));
  }

  /** A junction that has no room for its name has no line either. */
  #distances({ y }, places, room) {
    const { x, width, height } = this.box;
    const labels = new Labels([0, 0, x, room]);
    const texts = places
      .filter(({ position }) => y(position) >= TOP && y(position) <= TOP + height)
      .sort((a, b) => b.stop - a.stop)
      .map(({ lines, position, stop, isJunction }) => {
        const tall = 14 * lines.length;
        const shares = isJunction ? [0.5] : [0.5, 0.9, 0.1];
        const corners = shares.map((share) => [0, y(position) - share * tall]);
        const at = labels.place(x, tall, corners);
        const tag = `text.axis.${stop ? "station" : isJunction ? "junction" : "place"}`;
        const d = `M${x - 4} ${Math.round(y(position)) + 0.5}h${width + 4}`;
        return [
          (at || !isJunction) && h("path.grid", { class: stop && "strong", d }),
          at && lines.map((text, i) => h(tag, { x: x - 8, y: at[1] + 11 + 14 * i }, text)),
        ];
      });
    const step = [500, 1e3, 2e3, 5e3, 1e4, 5e4].find((m) => (m / this.reach) * height > 50) ?? 2e5;
    for (let m = Math.ceil(this.near / step) * step; m <= this.near + this.reach; m += step) {
      const at = labels.place(x, 19, [[0, y(m) - 10]]);
      const text = `${step < 1e3 ? km(m) : m / 1e3} km`;
      texts.push(at && h("text.axis.km", { x: x - 8, y: at[1] + 14 }, text));
    }
    return texts;
  }

  /** The points in view of a curve of [time, position] along some route. */
  #points(curve, route, { x, y, from, to }, shift = 0) {
    const scale = this.#scale(route);
    if (!scale || !(curve[0]?.[0] + shift < to && curve.at(-1)[0] + shift > from)) return [];
    const [first, last] = [scale[1][0] - APPROACH_M, scale.at(-2)[0] + BEYOND_M];
    const part = between(curve, from - shift, to - shift).filter(
      ([, at]) => at > first && at < last,
    );
    return part.map(([t, at]) => [x(t + shift), y(along(scale, at))]);
  }

  #timetable(plot) {
    const { railway, axis } = this.desk;
    const lines = axis.runs.map(({ service, start }) => {
      const { route, path } = railway.services[service];
      return line(this.#points(path, railway.routes.get(route), plot, start));
    });
    return h("path.timetable", { d: lines.join("") });
  }

  #closures(plot) {
    const { feed, railway } = this.desk;
    return (feed.instructions?.closures ?? []).map(({ id, track, from_t, until }) => {
      const ends = [0, railway.tracks.get(track)?.length_m].map((m) =>
        this.route.position(track, m),
      );
      const during = { from: from_t ?? feed.frameTime, to: until ?? plot.to };
      const d = ends[0] !== undefined && during.from < during.to && box(during, ends, plot);
      return (
        d && h("path.closure", { key: id, d }, h("title", {}, `${railway.nameOf(track)} closed`))
      );
    });
  }

  /** The selected train is labelled first, then those that run, those to come and those gone. */
  #trains(plot) {
    const { feed, plan, railway, selected, trails } = this.desk;
    const ids = new Set([
      ...[...trails]
        .filter(([, { train }]) => this.#scale(railway.routeOf(train)))
        .map(([id]) => id),
      ...plan.paths.filter(({ route }) => this.#scale(route)).map(({ train }) => train),
    ]);
    const rank = (id) => (id === selected ? 0 : feed.trains.has(id) ? 1 : trails.has(id) ? 3 : 2);
    const states = ["selected", null, "coming", "gone"];
    const drawn = [...ids]
      .sort((a, b) => rank(a) - rank(b))
      .map((id) => this.#train(id, states[rank(id)], plot));
    return [0, 1].map((layer) =>
      h(
        "g",
        {},
        drawn.map((views) => views?.[layer]),
      ),
    );
  }

  /** Its lines, and its label, which goes above all trains' lines. */
  #train(id, state, plot) {
    const { feed, plan, railway, trails } = this.desk;
    const { train, trail } = trails.get(id) ?? {};
    const paths = plan.pathsOf(id).filter((path) => !path.running || feed.advice.has(id));
    const past = train ? this.#points(trail, railway.routeOf(train), plot) : [];
    const ahead = paths.map((path) => this.#ahead(path, plot));
    if (!past.length && !ahead.some(({ length }) => length)) return null;
    const steps = this.showsBlocking ? paths.map((path) => this.#stairs(path, plot)).join("") : "";
    const spots = [past.at(-1), ...middles(past), ...ahead.flatMap(middles)];
    const props = { key: id, class: state, onclick: () => this.desk.select(id) };
    const lines = h(
      "g.run",
      props,
      h("title", {}, id),
      steps && h("path.stairs", { d: steps }),
      train && feed.forecasts.has(id) && h("path.band", { d: this.#spread(id, train, plot) }),
      h("path.actual", { d: line(past) }),
      h("path.expected", { d: ahead.map(line).join("") }),
    );
    return [lines, h("g.run.label", props, this.#label(id, spots, plot))];
  }

  /** A running train's line goes on from its last report, which is newer than the plan. */
  #ahead({ train: id, running, route, line: planned }, plot) {
    const { t, position_m: here } = (running && this.desk.feed.trains.get(id)) || {};
    if (t === undefined) return this.#points(planned, route, plot);
    const rest = planned.filter(([time, position]) => time > t && position > here - 50);
    return this.#points([[t, here], ...rest], route, plot);
  }

  /** A path's blocking times on the tracks of this route. */
  #stairs({ route, blocking }, plot) {
    const scale = this.#scale(route);
    const now = this.desk.feed.frameTime;
    const isOwn = ({ start, end }) => {
      const [{ id, opposite }] = route.locate((start + end) / 2);
      return this.route.offsets.has(id) || this.route.offsets.has(opposite);
    };
    return blocking
      .filter((step) => scale && step.to > Math.max(plot.from, now) && step.from < plot.to)
      .filter(isOwn)
      .map(({ start, end, from, to }) => {
        const ends = [start + 1, end - 1].map((at) => along(scale, at));
        return box({ from: Math.max(from, now), to }, ends, plot);
      })
      .join("");
  }

  /** At each call to come, a bar over the times that hold 80% of the forecast. */
  #spread(id, train, { x, y }) {
    const route = this.desk.railway.routeOf(train);
    const scale = this.#scale(route);
    const bars = this.desk.feed.forecasts.get(id).stops.map(({ at, planned, p10_s, p90_s }) => {
      const place = scale && route.places.find((each) => each.at === at);
      const ends =
        place?.position < scale?.at(-2)[0] + BEYOND_M &&
        [p10_s, p90_s].map((s) => [x(planned + s), y(along(scale, place.position))]);
      return ends ? line(ends) : "";
    });
    return bars.join("");
  }

  #label(id, spots, { labels }) {
    const name = clipped(id, 20);
    const width = textWidth(name, 12, 600);
    const { x: left, width: across } = this.box;
    const corners = spots
      .filter((spot) => spot && spot[0] > left && spot[0] < left + across)
      .flatMap(([x, y]) => [
        [x + 7, y - 14],
        [x - width - 7, y],
      ]);
    const at = labels.place(width, 15, corners);
    return at && h("text", { x: at[0], y: at[1] + 12 }, name);
  }

  #whatIf(plot) {
    return this.desk.plan.whatIf
      .map((path) => [path.train, this.#points(path.line, path.route, plot)])
      .filter(([, points]) => points.length)
      .map(([id, points]) =>
        h(
          "g.run.what-if",
          { "data-train": id },
          h("path.actual", { d: line(points) }),
          this.#label(id, middles(points), plot),
        ),
      );
  }

  /** Each stands where its second train waits, if that is on this route or for a junction of it. */
  #conflicts(plot) {
    const { plan } = this.desk;
    return plan.conflicts.flatMap((conflict) => {
      const isShown = conflict.t + conflict.wait_s > plot.from && conflict.t < plot.to;
      const { route, position } = (isShown && plan.placeOf(conflict)) || {};
      const [track, metres] = route?.locate(position) ?? [];
      const scale = route && this.route.junctions.has(conflict.junction) && this.#scale(route);
      const here = scale ? along(scale, position) : track && this.route.position(track.id, metres);
      if (here === undefined) return [];
      return conflictMark(conflict, plot.x, plot.y(here), plot.labels, this.desk);
    });
  }
}

/** Some points of a line at which its label may stand. */
const middles = (points) =>
  [0.5, 0.3, 0.7, 0.15, 0.85, 0].map((share) => points[Math.floor(share * points.length)]);

function box({ from, to }, ends, { x, y }) {
  const [left, right] = [x(from), x(to)].map(Math.round);
  const [top, bottom] = [Math.min(...ends), Math.max(...ends)].map((end) => Math.round(y(end)));
  return `M${left} ${top}H${right}V${Math.max(bottom - 1, top + 1)}H${left}z`;
}
