// The time-distance graph of one route, with every train that shares a track with it.

import { along, between, clamp } from "./curves.js";
import { h, line, patch } from "./dom.js";
import { get } from "./feed.js";
import { scheduled } from "./frame.js";
import { Labels, textWidth } from "./labels.js";
import { conflicts } from "./runs.js";
import { clipped, clock, km, shortClock, wrapped } from "./words.js";

const [TOP, RIGHT, BOTTOM] = [24, 12, 26];
const [SHORTEST_S, USUAL_S, LONGEST_S] = [240, 2700, 4 * 3600];
const NOW_AT = 0.4;
const TICKS_S = [30, 60, 120, 300, 600, 900, 1800, 3600];
const HOUR = 3600;

export class Graph {
  showsBlocking = true;
  redraw = scheduled(() => this.draw());
  #planned = { hour: null, runs: [] };

  constructor(element, desk) {
    Object.assign(this, { element, desk });
    this.show(desk.railway.routes.values().next().value);
    this.#listen();
  }

  show(route) {
    this.route = route;
    this.scales = new Map();
    this.reset();
  }

  /** While `start` is null the graph moves with the clock. */
  reset() {
    Object.assign(this, { start: null, span: USUAL_S, near: 0, reach: this.route.length });
    this.redraw();
  }

  get from() {
    return this.start ?? this.desk.feed.frameTime - NOW_AT * this.span;
  }

  /** `share` says where in the picture the time stays put. */
  zoomTime(factor, share = NOW_AT) {
    const span = clamp(this.span * factor, SHORTEST_S, LONGEST_S);
    if (this.start !== null || share !== NOW_AT)
      this.start = this.from + share * (this.span - span);
    this.span = span;
    this.redraw();
  }

  zoomDistance(factor, share = 0.5) {
    const reach = Math.min(Math.max(this.reach * factor, 500), this.route.length);
    this.near += share * (this.reach - reach);
    this.reach = reach;
    this.pan(0, 0);
  }

  /** By shares of the picture. */
  pan(across, down) {
    if (across) this.start = this.from + across * this.span;
    this.near = clamp(this.near + down * this.reach, 0, this.route.length - this.reach);
    this.redraw();
  }

  #listen() {
    const { element } = this;
    const wheel = (event) => {
      if (!this.box) return;
      event.preventDefault();
      const { left, top } = element.getBoundingClientRect();
      const factor = Math.exp(clamp(event.deltaY || event.deltaX, -100, 100) / 500);
      const { x, width, height } = this.box;
      if (event.shiftKey) this.zoomDistance(factor, (event.clientY - top - TOP) / height);
      else this.zoomTime(factor, (event.clientX - left - x) / width);
    };
    element.addEventListener("wheel", wheel, { passive: false });
    element.onpointermove = ({ buttons, movementX, movementY }) => {
      if (buttons === 1 && this.box)
        this.pan(-movementX / this.box.width, -movementY / this.box.height);
    };
    const keys = {
      ArrowLeft: () => this.pan(-0.1, 0),
      ArrowRight: () => this.pan(0.1, 0),
      ArrowUp: () => this.pan(0, -0.1),
      ArrowDown: () => this.pan(0, 0.1),
      PageUp: () => this.zoomDistance(1 / 1.5),
      PageDown: () => this.zoomDistance(1.5),
      "+": () => this.zoomTime(1 / 1.5),
      "-": () => this.zoomTime(1.5),
      Home: () => this.reset(),
    };
    element.onkeydown = (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    };
  }

  #scale(id) {
    if (!this.scales.has(id))
      this.scales.set(id, this.route.scale(this.desk.railway.routes.get(id)));
    return this.scales.get(id);
  }

  #timetable() {
    const hour = Math.floor(this.from / HOUR);
    if (hour !== this.#planned.hour && !this.desk.feed.fault) {
      this.#planned.hour = hour;
      const period = `start=${Math.max(hour - 6, 0) * HOUR}&end=${(hour + 6) * HOUR}`;
      get(`timetable?${period}`).then(
        (runs) => hour === this.#planned.hour && (this.#planned.runs = runs),
        () => (this.#planned.hour = null),
      );
    }
    return this.#planned.runs;
  }

  draw() {
    const { clientWidth, clientHeight } = this.element;
    if (!clientWidth || !this.desk.feed.frameTime) return patch(this.element);
    const most = clientWidth < 560 ? 12 : 20;
    const junctions = [...this.route.junctions]
      .filter(([name]) => !this.route.places.some(({ at }) => at === name))
      .map(([at, position]) => ({ at, position, stop: false, isJunction: true }));
    const places = [...this.route.places, ...junctions].map((place) => ({
      ...place,
      lines: wrapped(place.at, most),
    }));
    const widths = places.flatMap(({ lines }) => lines.map((text) => textWidth(text, 12, 600)));
    const left = 18 + Math.max(36, ...widths);
    const [width, height] = [clientWidth - left - RIGHT, clientHeight - TOP - BOTTOM];
    const [from, to] = [this.from, this.from + this.span];
    this.box = { x: left, y: TOP, width, height };
    const x = (t) => left + ((t - from) / this.span) * width;
    const y = (position) => TOP + ((position - this.near) / this.reach) * height;
    const plot = { x, y, from, to, labels: new Labels([left, TOP, left + width, TOP + height]) };
    const viewBox = `${left} ${TOP} ${width} ${height}`;
    patch(
      this.element,
      h(
        "svg",
        { width: clientWidth, height: clientHeight },
        h("rect.plot", this.box),
        h("g", {}, this.#times(plot, clientWidth)),
        h("g", {}, this.#places(plot, places, clientHeight)),
        h("svg", { ...this.box, viewBox }, this.#paths(plot), this.#trains(plot)),
      ),
    );
  }

  #times({ x, from, to }, room) {
    const { width, height } = this.box;
    const step = TICKS_S.find((s) => (s / this.span) * width > (s < 60 ? 72 : 52)) ?? 2 * HOUR;
    const now = this.desk.feed.frameTime;
    const views = [];
    for (let t = Math.ceil(from / step) * step; t <= to; t += step) {
      const text = step < 60 ? clock(t) : shortClock(t);
      views.push(
        h("path.grid", { d: `M${x(t)} ${TOP}v${height}` }),
        x(t) + textWidth(text) / 2 < room &&
          h("text.tick", { x: x(t), y: TOP + height + 17 }, text),
      );
    }
    if (now < from || now > to) return views;
    return [
      h("rect.past", { ...this.box, width: x(now) - x(from) }),
      h("path.now", { d: `M${x(now)} ${TOP - 4}v${height + 4}` }),
      h("text.tick.now", { x: Math.min(x(now), room - 30), y: TOP - 9 }, clock(now)),
      views,
    ];
  }

  #places({ y }, places, room) {
    const { x, width, height } = this.box;
    const labels = new Labels([0, 0, x, room]);
    const shown = places.filter(
      ({ position }) => y(position) >= TOP && y(position) <= TOP + height,
    );
    const texts = shown
      .sort((a, b) => b.stop - a.stop)
      .map(({ lines, position, stop, isJunction }) => {
        const tall = 14 * lines.length;
        const at = labels.place(
          x,
          tall,
          [0.5, 0.9, 0.1].map((share) => [0, y(position) - share * tall]),
        );
        const tag = `text.axis.${stop ? "station" : isJunction ? "junction" : "place"}`;
        return [
          h("path.grid", { class: stop && "strong", d: `M${x - 4} ${y(position)}h${width + 4}` }),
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

  #paths({ x, y, from, to }) {
    const paths = this.#timetable().map(({ service, start }) => {
      const { route, path } = this.desk.railway.services[service];
      if (start > to || start + path.at(-1)[0] < from || !this.#scale(route)) return "";
      const part = between(path, from - start, to - start);
      return line(part.map(([t, at]) => [x(start + t), y(along(this.#scale(route), at))]));
    });
    return h("path.timetable", { d: paths.join("") });
  }

  #trains(plot) {
    const { runs, feed, selected } = this.desk;
    const shown = [...runs.trails].filter(([, { train }]) => this.#scale(train.route));
    shown.sort(
      ([a], [b]) => (b === selected) - (a === selected) || feed.trains.has(b) - feed.trains.has(a),
    );
    const stairs = shown.map(([id, { train }]) => this.#stairs(id, this.#scale(train.route)));
    const marks = conflicts(stairs.flat(), feed.frameTime).map((c) => this.#conflict(c, plot));
    return [
      h(
        "g",
        {},
        shown.map((entry, i) => this.#train(...entry, stairs[i], plot)),
      ),
      h("g", {}, marks),
    ];
  }

  /** A train's blocking times on the tracks of this route. */
  #stairs(id, scale) {
    const isOwn = ({ id: track, opposite }) =>
      [track, opposite].some((t) => this.route.offsets.has(t));
    return this.desk.runs
      .blockingTimes(id)
      .filter(({ block }) => isOwn(block.track))
      .map((step) => {
        const ends = [step.block.start + 0.01, step.block.end].map((at) => along(scale, at));
        return { ...step, low: Math.min(...ends), high: Math.max(...ends) };
      });
  }

  #train(id, { train, trail }, stairs, plot) {
    const { x, y, from, to, labels } = plot;
    const scale = this.#scale(train.route);
    const point = ([t, at]) => [x(t), y(along(scale, at))];
    const expected = this.desk.runs.expected(id);
    const [past, ahead] = [trail, expected].map((curve) => between(curve, from, to).map(point));
    const spread = expected.some(([, , sooner, later]) => sooner || later) ? expected : [];
    const band = [
      ...spread.map(([t, at, sooner]) => point([t - sooner, at])),
      ...spread.map(([t, at, , later]) => point([t + later, at])).reverse(),
    ];
    const steps = this.showsBlocking ? stairs.filter((s) => s.to > from && s.from < to) : [];

    const name = clipped(id, 20);
    const width = textWidth(name, 12, 600);
    const { x: left, width: across } = this.box;
    const spots = [
      past.at(-1),
      ...[0.5, 0.25, 0.75].map((s) => past[Math.floor(s * past.length)]),
      ...ahead,
    ];
    const corners = spots
      .filter((spot) => spot && spot[0] > left && spot[0] < left + across)
      .flatMap(([a, b]) => [
        [a + 7, b - 14],
        [a - width - 7, b],
      ]);
    const at = labels.place(width, 15, corners);
    const state = id === this.desk.selected ? "selected" : !this.desk.feed.trains.has(id) && "gone";
    return h(
      "g.run",
      { key: id, class: state, onclick: () => this.desk.select(id) },
      h("path.stairs", { d: steps.map((step) => box(step, plot)).join("") }),
      h("path.band", { d: line(band) }),
      h("path.actual", { d: line(past) }),
      h("path.expected", { d: line(ahead) }),
      at && h("text", { x: at[0], y: at[1] + 12 }, name),
    );
  }

  #conflict(conflict, plot) {
    const [x, y] = [
      plot.x((conflict.from + conflict.to) / 2),
      plot.y((conflict.low + conflict.high) / 2),
    ];
    plot.labels.take([x - 9, y - 9, x + 9, y + 9]);
    const text = `${conflict.trains.join(" and ")} both need ${conflict.block.id} at ${clock(conflict.from)}`;
    return h(
      "g.conflict",
      {},
      h("title", {}, text),
      h("path.overlap", { d: box(conflict, plot) }),
      h("path.sign", { d: `M${x} ${y - 9}l9 9l-9 9l-9 -9z` }),
      h("path.mark", { d: `M${x} ${y - 5}v6m0 2v2` }),
    );
  }
}

function box({ from, to, low, high }, { x, y }) {
  const [left, right, top, bottom] = [x(from), x(to), y(low), y(high)].map(Math.round);
  return `M${left} ${top}H${right}V${Math.max(bottom - 1, top + 1)}H${left}z`;
}
