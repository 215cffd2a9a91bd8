// The platform chart of one station: a row for each of its tracks, against time.

import { conflictMark } from "./conflicts.js";
import { h, patch } from "./dom.js";
import { Labels, textWidth } from "./labels.js";
import { byName, clipped, shortClock } from "./words.js";

const [TOP, RIGHT, BOTTOM] = [24, 12, 26];
const [LOWEST_ROW, HIGHEST_ROW, BAR] = [46, 84, 18];
const PLATFORM_M = 50; // A train that stands this near to a stop is at it.
const THROAT_M = 2000; // A wait this near to a train's stop is one for the station.

/** The tracks of each station, by their names in the file. Those with the most come first. */
export function stationsOf(railway) {
  const stations = new Map();
  for (const { id, stops_m } of railway.tracks.values()) {
    for (const name of Object.keys(stops_m)) {
      stations.set(name, (stations.get(name) ?? new Set()).add(railway.rails(id)));
    }
  }
  const inOrder = (tracks) =>
    [...tracks].sort((a, b) => byName(railway.nameOf(a), railway.nameOf(b)));
  return new Map(
    [...stations]
      .sort(([a, these], [b, those]) => those.size - these.size || byName(a, b))
      .map(([name, tracks]) => [name, inOrder(tracks)]),
  );
}

export class PlatformChart {
  constructor(element, desk) {
    Object.assign(this, { element, desk, stations: stationsOf(desk.railway) });
    this.station = this.stations.keys().next().value;
    desk.axis.listen(this);
  }

  draw() {
    const { clientWidth, clientHeight } = this.element;
    const { feed, plan, railway, axis } = this.desk;
    if (!clientWidth || !feed.frameTime) return patch(this.element);
    const tracks = this.stations.get(this.station);
    if (!tracks) return patch(this.element, h("p.empty", {}, "This railway has no stations."));
    const names = tracks.map((track) =>
      clipped(railway.nameOf(track), clientWidth < 560 ? 14 : 24),
    );
    const left = 18 + Math.max(36, ...names.map((name) => textWidth(name, 12, 600)));
    const room = Math.floor((clientHeight - TOP - BOTTOM) / tracks.length);
    const pitch = Math.min(Math.max(room, LOWEST_ROW), HIGHEST_ROW);
    const [width, height] = [clientWidth - left - RIGHT, pitch * tracks.length];
    this.box = { x: left, y: TOP, width, height };
    const plot = {
      x: axis.scale(this.box),
      y: (track) => TOP + (tracks.indexOf(track) + 0.5) * pitch,
      isShown: ({ track, from, to }) => tracks.includes(track) && to > axis.from && from < axis.to,
      labels: new Labels([left, TOP, left + width, TOP + height]),
      pitch,
    };
    const rows = tracks.map((track, i) => [
      h("path.grid.strong", { d: `M${left} ${TOP + i * pitch + 0.5}h${width}` }),
      h("text.axis.station", { x: left - 8, y: plot.y(track) + 4 }, names[i]),
    ]);
    const conflicts = this.#conflicts(plot);
    const tried = this.#stays(plan.whatIf).map((stay) => ({ ...stay, state: "what-if" }));
    const stays = [...tried, ...this.#stays(plan.paths), ...this.#past()].filter(plot.isShown);
    const layers = [
      this.#closures(plot),
      h("path.timetabled", { d: this.#bars(this.#timetabled(), plot, BAR / 2 + 4, 3) }),
      h("path.blocked", { d: this.#bars(this.#blocking(), plot, -BAR / 2, BAR) }),
      stays.map((stay) => this.#stay(stay, plot)).reverse(),
      conflicts,
    ];
    const [grid, times] = axis.grid(this.box, clientWidth);
    const foot = `0 ${TOP + height} ${clientWidth} ${BOTTOM}`;
    patch(
      this.element,
      h(
        "svg",
        { width: clientWidth, height: TOP + height, class: tried.length > 0 && "trying" },
        h("rect.plot", this.box),
        grid,
        h("g", {}, rows),
        h(
          "svg",
          { ...this.box, viewBox: `${left} ${TOP} ${width} ${height}` },
          layers.map((layer) => h("g", {}, layer)),
        ),
      ),
      h("svg.times", { width: clientWidth, height: BOTTOM, viewBox: foot }, times),
    );
  }

  /** Where a route has this station, and on which track; undefined if it does not. */
  #stopOn(route) {
    const { position } = route.places.find(({ at, stop }) => stop && at === this.station) ?? {};
    const track = position !== undefined && route.locate(position)[0];
    return track ? { position, track: this.desk.railway.rails(track.id) } : undefined;
  }

  /** The planned stands. A unit that comes in as one train and leaves as another makes one. */
  #stays(paths) {
    const stays = paths.flatMap(({ train, next, running, stops }) =>
      stops
        .map((stop, i) => ({ ...stop, isFirst: i === 0, onward: i === stops.length - 1 && next }))
        .filter(({ at }) => at === this.station)
        .map(({ track, arrive, depart, isFirst, onward }) => {
          const from = Math.min(arrive, this.#stand(train)?.from ?? Infinity);
          return { trains: [train], track, from, to: depart, isFirst, onward, running };
        }),
    );
    const joined = new Set();
    for (const stay of stays) {
      const after = stays.find(
        (other) => other !== stay && other.isFirst && other.trains[0] === stay.onward,
      );
      if (after?.track !== stay.track) continue;
      Object.assign(stay, {
        trains: [...new Set([...stay.trains, ...after.trains])],
        to: after.to,
      });
      joined.add(after);
    }
    return stays
      .filter((stay) => !joined.has(stay))
      .map((stay) => ({ ...stay, state: !stay.running && "coming" }));
  }

  /** When a train has been seen at this station's stop; undefined if it has not stood there. */
  #stand(id) {
    const { train, trail } = this.desk.trails.get(id) ?? {};
    const stop = train && this.#stopOn(this.desk.railway.routeOf(train));
    const there = stop ? trail.filter(([, at]) => Math.abs(at - stop.position) < PLATFORM_M) : [];
    if (there.length < 2) return undefined;
    return { trains: [id], track: stop.track, from: there[0][0], to: there.at(-1)[0] };
  }

  #past() {
    const { plan, trails } = this.desk;
    const isToCome = (id) =>
      plan.pathsOf(id).some(({ stops }) => stops.some(({ at }) => at === this.station));
    return [...trails.keys()]
      .flatMap((id) => (isToCome(id) ? [] : (this.#stand(id) ?? [])))
      .map((stay) => ({ ...stay, state: "gone" }));
  }

  #timetabled() {
    const { railway, axis } = this.desk;
    const stops = railway.services.map(({ route, calls }) => {
      const call = calls.find(({ at, stops }) => stops && at === this.station);
      return call && { ...call, ...this.#stopOn(railway.routes.get(route)) };
    });
    return axis.runs.flatMap(({ service, start }) => {
      const { track, arrive_s, depart_s } = stops[service] ?? {};
      return track ? { track, from: start + arrive_s, to: start + depart_s } : [];
    });
  }

  /** When trains need the block of each platform, also those that run through. */
  #blocking() {
    const now = this.desk.feed.frameTime;
    return this.desk.plan.paths.flatMap(({ route, blocking }) => {
      const stop = this.#stopOn(route);
      const step = stop && blocking.find(({ end }) => end >= stop.position - 1);
      const isThere = step && step.start <= stop.position && step.to > now;
      return isThere ? { track: stop.track, from: Math.max(step.from, now), to: step.to } : [];
    });
  }

  #bars(spans, { x, y, isShown }, below, height) {
    return spans
      .filter(isShown)
      .map(({ track, from, to }) => {
        const width = Math.max(x(to) - x(from), 3);
        return `M${x(from)} ${y(track) + below}h${width}v${height}h${-width}z`;
      })
      .join("");
  }

  #closures(plot) {
    const { feed, axis } = this.desk;
    const spans = (feed.instructions?.closures ?? []).map(({ track, from_t, until }) => ({
      track,
      from: from_t ?? feed.frameTime,
      to: until ?? axis.to,
    }));
    return h("path.closure", { d: this.#bars(spans, plot, 1 - plot.pitch / 2, plot.pitch - 2) });
  }

  /** Its name stands on its bar, or else above it. */
  #stay({ trains, track, from, to, state }, { x, y, labels }) {
    const [left, right] = [Math.max(x(from), this.box.x - 2), Math.max(x(to), x(from) + 3)];
    const text = trains.map((train) => clipped(train, 20)).join(" → ");
    const [width, top] = [textWidth(text, 12, 600), y(track) - BAR / 2];
    const above = [(left + right - width) / 2, left, right - width].map((at) => [at, top - 15]);
    const isRoomy = Math.min(right, this.box.x + this.box.width) - left > width + 10;
    const at = labels.place(width, 14, [...(isRoomy ? [[left + 5, top + 2]] : []), ...above]);
    const isSelected = state !== "what-if" && trains.includes(this.desk.selected);
    return h(
      "g.run.stay",
      { class: isSelected ? "selected" : state, onclick: () => this.desk.select(trains[0]) },
      h("title", {}, `${trains.join(", then ")}: ${shortClock(from)} to ${shortClock(to)}`),
      h("rect", { x: left, y: top, width: right - left, height: BAR, rx: 2 }),
      at && h("text", { x: at[0], y: at[1] + 11 }, text),
    );
  }

  /** Each stands under the track of the train that waits. */
  #conflicts({ x, y, isShown, labels }) {
    const { plan } = this.desk;
    return plan.conflicts.flatMap((conflict) => {
      const { route, position } = plan.placeOf(conflict) ?? {};
      const stop = route && this.#stopOn(route);
      const during = { from: conflict.t, to: conflict.t + conflict.wait_s };
      return Math.abs(position - stop?.position) < THROAT_M && isShown({ ...stop, ...during })
        ? conflictMark(conflict, x, y(stop.track) + BAR / 2 + 6, labels, this.desk)
        : [];
    });
  }
}
