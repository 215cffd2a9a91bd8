// Each train's run through time: where it has been, where it is expected, and what it blocks.
//
// A train is expected along its timetable path, shifted by a delay that changes evenly between
// the places for which the service has said something: junction windows, advice and forecasts.

import { along, speedAt, timeAt } from "./curves.js";
import { get } from "./feed.js";

const HISTORY_S = 3600;
const FIX_S = 10;
const PLATFORM_M = 50;
const NOTICE_S = 10; // What the service allows for a change of order to reach a driver.
const CONFLICT_S = 20; // A shorter overlap is within the error of the expected paths.

export class Runs {
  /** By train: the train as it was last seen, and its trail. */
  trails = new Map();
  #expected = new Map();

  constructor(railway, feed) {
    Object.assign(this, { railway, feed });
  }

  async load() {
    const history = await get("history").catch(() => []);
    this.trails = new Map(history.map(({ id, train, trail }) => [id, { train, trail }]));
  }

  follow(frame) {
    this.#expected.clear();
    for (const [id, train] of Object.entries(frame.trains ?? {})) {
      if (!train) continue;
      const last = this.trails.get(id);
      const known = last?.train.route === train.route ? last.trail : [];
      const trail = known.filter(([t]) => t < train.t && t > train.t - HISTORY_S);
      if (trail.length > 1 && trail.at(-1)[0] - trail.at(-2)[0] < FIX_S) trail.pop();
      trail.push([train.t, train.position_m]);
      this.trails.set(id, { train, trail });
    }
    for (const [id, { train }] of this.trails) {
      if (train.t < frame.now - HISTORY_S) this.trails.delete(id);
    }
  }

  /** [time, position, seconds sooner at p10, seconds later at p90], from the last report on. */
  expected(id) {
    if (!this.#expected.has(id)) this.#expected.set(id, this.#expect(id));
    return this.#expected.get(id);
  }

  #expect(id) {
    const [train, advice] = [this.feed.trains.get(id), this.feed.advice.get(id)];
    const service = this.railway.services[train?.service];
    if (!service || !advice || advice.regime === "none") return [];
    const { path, calls } = service;
    const { position_m: position, start } = train;
    const top = this.railway.stock.get(train.stock).max_speed_mps;
    const isAt = (call) => call.stops && Math.abs(call.position_m - position) < PLATFORM_M;
    const stand = train.speed_mps < 0.3 && calls.find(isAt);
    const lead = Math.max(path[0][1] - position, 0) / Math.max(train.speed_mps, top / 2);
    const here = stand ? stand.depart_s : timeAt(path, position) - lead;
    const leaves = Math.max(train.t + (advice.departs_in_s ?? 0), stand ? start + here : 0);
    const anchors = [[here, leaves - start - here, 0, 0], ...this.#atCalls(id, calls, here)];
    const [delay, sooner, later] = [1, 2, 3].map((i) => anchors.map((a) => [a[0], a[i]]));
    delay.push(...this.#atJunctions(id, train, service).filter(([planned]) => planned > here));
    delay.sort((a, b) => a[0] - b[0]);

    const points = [train.t, leaves].map((t) => [t, position, 0, 0]);
    for (const [planned, place] of path) {
      const [t, before] = points.at(-1);
      if (t > train.t + HISTORY_S) break;
      if (planned <= here || place < before) continue;
      const time = Math.max(start + planned + along(delay, planned), t + (place - before) / top);
      points.push([time, place, along(sooner, planned), along(later, planned)]);
    }
    return points;
  }

  /** [planned time, delay, sooner, later] at the arrivals and departures ahead. */
  #atCalls(id, calls, here) {
    const forecast = this.feed.forecasts.get(id)?.stops ?? [];
    let [delay, sooner, later] = [this.feed.advice.get(id).delay_s, 0, 0];
    const anchors = [];
    for (const call of calls.filter(({ arrive_s }) => arrive_s > here)) {
      const stop = forecast.find(({ at }) => at === call.at);
      if (stop) {
        [delay, sooner, later] = [
          stop.delay_s,
          stop.delay_s - stop.p10_s,
          stop.p90_s - stop.delay_s,
        ];
      }
      if (stop || call.stops || call === calls.at(-1))
        anchors.push([call.arrive_s, delay, sooner, later]);
      if (call.stops) {
        delay = Math.max(delay - (call.depart_s - call.arrive_s - call.min_dwell_s), 0);
        anchors.push([call.depart_s, delay, Math.min(sooner, delay), later]);
      }
    }
    return anchors;
  }

  /** A window closes as the train releases the junction. */
  #atJunctions(id, train, { path, releases_m }) {
    return releases_m.flatMap(([name, release]) => {
      const windows = this.feed.junctions.get(name)?.windows ?? {};
      if (!Object.hasOwn(windows, id) || release >= path.at(-1)[1]) return [];
      const planned = timeAt(path, release);
      return [[planned, windows[id].latest - train.start - planned]];
    });
  }

  /** From when the train needs each block's signal clear until its tail has left the block. */
  blockingTimes(id) {
    const { train, trail } = this.trails.get(id);
    const curve = [...trail, ...this.expected(id)];
    const { length_m, braking_mps2 } = this.railway.stock.get(train.stock);
    return this.railway.routes
      .get(train.route)
      .blocks.filter(({ start, end }) => end > curve[0][1] && start < curve.at(-1)[1])
      .map((block) => {
        const approach = speedAt(curve, block.signal) ** 2 / (2 * braking_mps2);
        const from = timeAt(curve, block.signal - approach);
        return { id, block, from, to: timeAt(curve, block.end + length_m) };
      });
  }

  /** Seconds until a train can no longer brake for the signal of a junction; null if unknown. */
  timeToCommit(id, junction) {
    const train = this.feed.trains.get(id);
    const signal = this.railway.routes.get(train?.route)?.junctions.get(junction);
    if (signal === undefined) return null;
    const curve = this.expected(id);
    const speed = curve.length ? speedAt(curve, signal) : train.speed_mps;
    const point = signal - speed ** 2 / (2 * this.railway.stock.get(train.stock).braking_mps2);
    const at = curve.length ? timeAt(curve, point) : train.t + (point - train.position_m) / speed;
    return Number.isFinite(at) ? Math.max(at - NOTICE_S - this.feed.frameTime, 0) : null;
  }
}

/** Where two trains are expected to need the same piece of track at once: the first of each pair. */
export function conflicts(stairs, now) {
  const coming = stairs.filter(({ to }) => to > now).sort((a, b) => a.from - b.from);
  const [open, found] = [[], new Map()];
  for (const step of coming) {
    for (let i = open.length - 1; i >= 0; i--) {
      const other = open[i];
      const to = Math.min(other.to, step.to);
      if (other.to < step.from) open.splice(i, 1);
      else if (other.id !== step.id && to - step.from > CONFLICT_S && sharesTrack(step, other)) {
        const pair = JSON.stringify([other.id, step.id].sort());
        if (!found.has(pair)) found.set(pair, { ...step, to, trains: [other.id, step.id] });
      }
    }
    open.push(step);
  }
  return [...found.values()];
}

const sharesTrack = (a, b) => a.low < b.high - 1 && b.low < a.high - 1;
