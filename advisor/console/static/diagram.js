// The track diagram: blocks, signals, restrictions and trains. Only what is in view is drawn.

import { h, line, patch } from "./dom.js";
import { scheduled } from "./frame.js";
import { Labels, textWidth } from "./labels.js";
import { Schematic } from "./schematic.js";
import { clipped, kmh, lateness, percent, signed } from "./words.js";

const OVERSCAN = 200;
const CHIP = 18;
// Each aspect has its own shape as well as its colour.
const ASPECTS = {
  stop: "m-4 -4h8v8h-8z",
  caution: "m0 -4.5l5 8.5h-10z",
  clear: "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0 -6 0",
  unknown: "m-3 -3l6 6m0 -6l-6 6",
};

export class Diagram {
  constructor(panel, desk) {
    const keys = { occupied: "Occupied", stop: "Stop", caution: "Caution", clear: "Clear" };
    const legend = Object.entries({ ...keys, restricted: "Restricted or closed" }).map(
      ([key, text]) => h("li", {}, h(`i.key.${key}`), text),
    );
    patch(
      panel,
      h("header", {}, h("h2", {}, "Track diagram"), h("ul.legend", {}, legend)),
      h("div", { id: "diagram", tabindex: 0, role: "group", "aria-label": "Track diagram" }),
    );
    const element = panel.lastChild;
    Object.assign(this, { element, desk, schematic: null });
    element.onscroll = scheduled(() => this.draw());
    new ResizeObserver(desk.redraw).observe(element);
  }

  reveal(train) {
    const route = this.desk.railway.routeOf(train);
    const [x, y] = this.schematic.point(...route.locate(train.position_m));
    const { clientWidth, clientHeight } = this.element;
    this.element.scrollTo(x - clientWidth / 2, y - clientHeight / 2);
  }

  draw() {
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = this.element;
    if (this.schematic?.room !== clientWidth) {
      this.schematic = new Schematic(this.desk.railway, clientWidth);
    }
    const { width, height, shapes, labels: fixed, marks, names } = this.schematic;
    const [right, bottom] = [scrollLeft + clientWidth, scrollTop + clientHeight];
    const inView = (from, to, y, margin) =>
      to > scrollLeft - margin &&
      from < right + margin &&
      y > scrollTop - margin &&
      y < bottom + margin;
    const labels = new Labels([scrollLeft + 1, scrollTop, right - 1, bottom], fixed);
    const layers = [
      this.#restrictions(labels, inView),
      [...shapes]
        .filter(([, s]) => inView(s.left, s.right, s.y, OVERSCAN))
        .map(([t]) => this.#track(t)),
      marks,
      names.filter(({ box }) => labels.holds(box)).map(({ view }) => view),
      this.#trains(labels, inView),
    ];
    patch(
      this.element,
      h(
        "svg",
        { width, height },
        layers.map((layer) => h("g", {}, layer)),
      ),
    );
  }

  #track(track) {
    const { feed, railway, selected } = this.desk;
    const { way } = this.schematic.shapes.get(track);
    const paths = { free: "", unknown: "", occupied: "" };
    const signals = { stop: "", caution: "", clear: "", unknown: "" };
    for (const block of track.blocks) {
      const state = feed.blocks.get(block.id);
      const points = this.schematic.piece(track, block.from_m, block.to_m);
      if (block.signal) {
        const [x, y] = this.schematic.point(track, block.from_m);
        const aspect = state?.aspect ?? "unknown";
        signals[aspect] += `M${x} ${y + 9 * way}${ASPECTS[aspect]}`;
        points[0] = [points[0][0] + 2.5 * way, points[0][1]];
      }
      // The two directions of a two-way track share a line, which one of them draws.
      if (state?.state === "occupied" || !track.opposite || way > 0) {
        paths[state?.state ?? "unknown"] += line(points);
      }
    }
    const route = railway.routes.get(feed.trains.get(selected)?.route);
    const live = feed.tracks.get(track.id);
    const facts = [
      track.id,
      live && `track speed ${kmh(live.speed_mps)} km/h`,
      live?.risk !== undefined && `risk of hindrance ${percent(live.risk)}`,
    ];
    const whole = line(this.schematic.piece(track, 0, track.length_m));
    const onclick = () => this.desk.pickTrack(railway.rails(track.id));
    return h(
      "g.track",
      { key: track.id, class: route?.offsets.has(track.id) && "on-route", onclick },
      h("title", {}, facts.filter(Boolean).join(", ")),
      h("path.reach", { d: whole }),
      Object.entries(paths).map(([state, d]) => d && h(`path.block.${state}`, { d })),
      Object.entries(signals).map(([aspect, d]) => d && h(`path.signal.${aspect}`, { d })),
    );
  }

  #restrictions(labels, inView) {
    const { feed, railway } = this.desk;
    const { restrictions = [], closures = [] } = feed.instructions ?? {};
    const closed = closures.filter(({ from_t }) => !(from_t > feed.now));
    return [...restrictions, ...closed].map(({ id, track: name, from_m = 0, to_m, speed_mps }) => {
      const track = railway.tracks.get(name);
      if (!track) return null;
      const ends = [from_m, to_m ?? track.length_m].map((m) => this.schematic.point(track, m));
      const [left, right, y] = [
        Math.min(ends[0][0], ends[1][0]),
        Math.max(ends[0][0], ends[1][0]),
        ends[0][1],
      ];
      if (!inView(left, right, y, 0)) return null;
      const text = speed_mps ? `${kmh(speed_mps)} km/h` : "Closed";
      const width = textWidth(text, 12, 600);
      const lefts = [(left + right - width) / 2, left, right - width, right];
      const at = labels.place(
        width,
        15,
        [y + 13, y - 25].flatMap((top) => lefts.map((x) => [x, top])),
      );
      return h(
        "g.restriction",
        { key: id },
        h("rect", { x: left - 1, y: y - 7, width: right - left + 2, height: 14, rx: 2 }),
        at && h("text", { x: at[0], y: at[1] + 12 }, text),
      );
    });
  }

  #trains(labels, inView) {
    const { feed, railway, selected } = this.desk;
    const places = new Map();
    for (const [id, { train }] of feed.blocks) {
      // One that has sent no position, as with detectors only, is shown in its block.
      const block = train && !feed.trains.has(train) && railway.blocks.get(id);
      if (block) places.set(train, [block.track, (block.from_m + block.to_m) / 2]);
    }
    for (const [id, { route, position_m }] of feed.trains) {
      places.set(id, railway.routes.get(route).locate(position_m));
    }
    const placed = [];
    for (const [id, [track, metres]] of places) {
      const [x, y] = this.schematic.point(track, metres);
      if (inView(x, x, y, 0)) placed.push({ id, x, y, way: this.schematic.shapes.get(track).way });
    }
    placed.sort((a, b) => (b.id === selected) - (a.id === selected));
    return placed.map((train) => this.#train(train, labels));
  }

  #train({ id, x, y, way }, labels) {
    const { feed, railway, selected } = this.desk;
    const advice = feed.advice.get(id);
    const isHeld = feed.instructions?.holds.some(({ train }) => train === id);
    const isSilent = !advice || advice.reason === "silent";
    const note = isSilent ? "silent" : isHeld ? "held" : signed(advice.delay_s);
    const mood = isSilent || isHeld ? "bad" : lateness(advice.delay_s, railway);
    const name = clipped(id, 20);
    const nameWidth = textWidth(name, 12, 600);
    const width = nameWidth + textWidth(note, 12, 600) + 15;
    const corners = [0.5, 0.95, 0.05].flatMap((share) =>
      [y - 11 - CHIP, y + 14].map((top) => [x - share * width, top]),
    );
    const far = [y - 13 - 2 * CHIP, y + 16 + CHIP].map((top) => [x - width / 2, top]);
    const at = labels.place(width, CHIP, [...corners, ...far]);
    return h(
      "g.train",
      {
        key: id,
        class: id === selected && "selected",
        "data-train": id,
        onclick: () => this.desk.select(id),
      },
      h("title", {}, `${id} ${note}`),
      at && h("path.leader", { d: `M${x} ${y}V${at[1] + CHIP / 2}` }),
      h("path.marker", { d: `M${x + 3 * way} ${y}l${-8 * way} -6h${-8 * way}v12h${8 * way}z` }),
      at && [
        h("rect", { x: at[0], y: at[1], width, height: CHIP, rx: 3 }),
        h("text", { x: at[0] + 5, y: at[1] + 13 }, name),
        h("text", { x: at[0] + 10 + nameWidth, y: at[1] + 13, class: mood }, note),
      ],
    );
  }
}
