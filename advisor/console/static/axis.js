// The span of time that the graph and the platform chart show, and the timetable within it.

import { clamp } from "./curves.js";
import { h, onKeys } from "./dom.js";
import { get } from "./feed.js";
import { textWidth } from "./labels.js";
import { clock, shortClock } from "./words.js";

const HOUR = 3600;
const [SHORTEST_S, USUAL_S, LONGEST_S] = [240, 2700, 4 * HOUR];
const NOW_AT = 0.3;
const TICKS_S = [30, 60, 120, 300, 600, 900, 1800, HOUR];

export class TimeAxis {
  /** While `start` is null it moves with the clock. */
  start = null;
  span = USUAL_S;
  #planned = { hour: null, runs: [] };

  constructor(feed, changed) {
    Object.assign(this, { feed, changed });
  }

  get from() {
    return this.start ?? this.feed.frameTime - NOW_AT * this.span;
  }

  get to() {
    return this.from + this.span;
  }

  reset() {
    Object.assign(this, { start: null, span: USUAL_S });
    this.changed();
  }

  /** `share` says where in the picture the time stays put. */
  zoom(factor, share = NOW_AT) {
    const span = clamp(this.span * factor, SHORTEST_S, LONGEST_S);
    if (this.start !== null || share !== NOW_AT) {
      this.start = this.from + share * (this.span - span);
    }
    this.span = span;
    this.changed();
  }

  /** By a share of the picture. */
  pan(share) {
    if (share) this.start = this.from + share * this.span;
    this.changed();
  }

  /** Let keys, wheel and dragging move it over a chart's `box`. `more` has the chart's own keys. */
  listen(chart, more = {}) {
    const { element } = chart;
    const wheel = (event) => {
      if (!chart.box || event.shiftKey) return;
      event.preventDefault();
      const across = event.clientX - element.getBoundingClientRect().left - chart.box.x;
      this.zoom(wheelFactor(event), across / chart.box.width);
    };
    element.addEventListener("wheel", wheel, { passive: false });
    element.addEventListener("pointermove", ({ buttons, movementX }) => {
      if (buttons === 1 && chart.box) this.pan(-movementX / chart.box.width);
    });
    const keys = {
      ArrowLeft: () => this.pan(-0.1),
      ArrowRight: () => this.pan(0.1),
      "+": () => this.zoom(1 / 1.5),
      "-": () => this.zoom(1.5),
      Home: () => this.reset(),
      ...more,
    };
    onKeys(element, keys);
  }

  /** The timetable's runs of the hours around. They are fetched as the span moves. */
  get runs() {
    const hour = Math.floor(this.from / HOUR);
    if (hour !== this.#planned.hour && !this.feed.fault) {
      this.#planned.hour = hour;
      const period = `start=${Math.max(hour - 6, 0) * HOUR}&end=${(hour + 6) * HOUR}`;
      const take = (runs) => {
        if (hour === this.#planned.hour) this.#planned.runs = runs;
        this.changed();
      };
      get(`timetable?${period}`).then(take, () => (this.#planned.hour = null));
    }
    return this.#planned.runs;
  }

  /** From a time to its place across a box. */
  scale({ x, width }) {
    const { from, span } = this;
    return (t) => x + ((t - from) / span) * width;
  }

  /** The grid and the present over a box, and the times under it. Nothing goes right of `room`. */
  grid(box, room) {
    const { y: top, width, height } = box;
    const [{ from, to }, x, now] = [this, this.scale(box), this.feed.frameTime];
    const step = TICKS_S.find((s) => (s / this.span) * width > (s < 60 ? 72 : 52)) ?? 2 * HOUR;
    const [lines, texts] = [[], []];
    for (let t = Math.ceil(from / step) * step; t <= to; t += step) {
      const text = step < 60 ? clock(t) : shortClock(t);
      lines.push(`M${Math.round(x(t)) + 0.5} ${top}v${height}`);
      if (x(t) + textWidth(text) / 2 < room) {
        texts.push(h("text.tick", { key: t, x: x(t), y: top + height + 17 }, text));
      }
    }
    const present = now >= from &&
      now <= to && [
        h("rect.past", { ...box, width: x(now) - x(from) }),
        h("path.now", { d: `M${x(now)} ${top - 4}v${height + 4}` }),
        h("text.tick.now", { x: Math.min(x(now), room - 30), y: top - 9 }, clock(now)),
      ];
    return [
      h("g", {}, h("g", {}, present), h("path.grid", { d: lines.join("") })),
      h("g", {}, texts),
    ];
  }
}

export const wheelFactor = ({ deltaX, deltaY }) =>
  Math.exp(clamp(deltaY || deltaX, -100, 100) / 500);
