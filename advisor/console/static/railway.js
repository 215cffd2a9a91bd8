// The railway as the console describes it, with everything along each route in route positions.

import { firstAt } from "./curves.js";

const mapOf = (object, make = (_, value) => value) =>
  new Map(Object.entries(object).map(([id, value]) => [id, make(id, value)]));

export class Railway {
  #alternatives = new Map();

  constructor(described) {
    Object.assign(this, described);
    this.stock = mapOf(described.stock);
    this.junctions = mapOf(described.junctions);
    this.tracks = mapOf(described.tracks, (id, track) => ({ id, ...track }));
    this.names = mapOf(described.names);
    this.blocks = new Map();
    for (const track of this.tracks.values()) {
      for (const block of track.blocks) this.blocks.set(block.id, { ...block, track });
    }
    /** For each track, the junctions that are entered on it, each with the track before. */
    this.entries = new Map([...this.tracks.keys()].map((id) => [id, []]));
    for (const [id, { moves }] of this.junctions) {
      for (const [approach, onto] of moves) this.entries.get(onto).push([id, approach]);
    }
    this.routes = new Map(described.routes.map((route) => [route.id, new Route(route, this)]));
  }

  /** The route of a train or a planned path, which gives its `tracks` if the file lacks it. */
  routeOf({ route: id, tracks }) {
    if (!this.routes.has(id) && !this.#alternatives.has(id)) {
      this.#alternatives.set(id, new Route({ id, tracks }, this));
    }
    return this.routes.get(id) ?? this.#alternatives.get(id);
  }

  /** The name in the railway file of a track in either direction. */
  rails(id) {
    const track = this.tracks.get(id);
    return !track || track.in_file ? id : track.opposite;
  }

  /** What people call a junction, a track or a block. */
  nameOf(id) {
    if (this.names.has(id)) return this.names.get(id);
    const block = this.blocks.get(id);
    const track = this.names.get(block?.track.id);
    return track ? `${track} at ${Math.round(block.from_m)} m` : id;
  }

  destination(train) {
    const calls = this.services[train.service]?.calls ?? this.routeOf(train).places;
    return calls.at(-1)?.at;
  }
}

class Route {
  constructor({ id, tracks: names }, { tracks, entries }) {
    Object.assign(this, { id, length: 0, legs: [], blocks: [], places: [], limits: [] });
    /** The position of the signal that guards each. */
    this.junctions = new Map();
    this.signals = [];
    this.offsets = new Map();
    let signal = 0;
    for (const track of names.map((name) => tracks.get(name))) {
      const offset = this.length;
      // A route that starts in a junction has its first track as its approach.
      const before = this.legs.at(-1)?.[1] ?? track;
      for (const [junction, approach] of entries.get(track.id)) {
        if (approach !== before.id || this.junctions.has(junction)) continue;
        this.junctions.set(junction, track.blocks[0].signal ? offset : signal);
      }
      this.legs.push([offset, track]);
      this.offsets.set(track.id, offset);
      for (const block of track.blocks) {
        const [start, end] = [offset + block.from_m, offset + block.to_m];
        if (block.signal) this.signals.push((signal = start));
        this.blocks.push({ id: block.id, start, end, signal, track });
      }
      for (const [at, metres] of Object.entries({ ...track.timing_points_m, ...track.stops_m })) {
        this.places.push({ at, position: offset + metres, stop: Object.hasOwn(track.stops_m, at) });
      }
      this.limits.push(...track.limits_mps.map(([at, limit]) => [offset + at, limit]));
      this.length += track.length_m;
    }
    this.places.sort((a, b) => a.position - b.position);
  }

  /** The track at a position, and the metres along it. */
  locate(position) {
    const [offset, track] = this.legs[Math.max(firstAt(this.legs, position) - 1, 0)];
    return [track, Math.min(Math.max(position - offset, 0), track.length_m)];
  }

  /** The pieces of track between two positions: { track, from, to }, in metres along each. */
  stretches(start, end) {
    return this.legs
      .filter(([offset, track]) => start < end && offset < end && offset + track.length_m > start)
      .map(([offset, track]) => ({ track, from: start - offset, to: end - offset }));
  }

  /** Of a place on a track, whichever way the route uses it; undefined if it does not. */
  position(track, metres) {
    const [offset, leg] =
      this.legs.find(([, { id, opposite }]) => [id, opposite].includes(track)) ?? [];
    return leg && offset + (leg.id === track ? metres : leg.length_m - metres);
  }

  /** Whether trains on the two routes can meet. */
  touches(other) {
    return other.legs.some(([, t]) => this.offsets.has(t.id) || this.offsets.has(t.opposite));
  }

  /**
   * A curve from positions on another route to those on this one; null if the two never meet.
   * It is exact on shared tracks and at shared places, and goes on metre for metre beyond them.
   */
  scale(other) {
    if (!this.touches(other)) return null;
    const ends = other.legs.flatMap(([at, { id, length_m }]) =>
      [0, length_m].map((metres) => [at + metres, this.position(id, metres)]),
    );
    const onTracks = ends.filter(([, here]) => here !== undefined);
    const places = other.places
      .map(({ at, position }) => [position, this.places.find((own) => own.at === at)?.position])
      .filter(([, here]) => here !== undefined);
    const known = [...onTracks, ...places].sort((a, b) => a[0] - b[0]);
    const way = Math.sign(onTracks[1][1] - onTracks[0][1]);
    const onward = ([there, here], to) => [to, here + way * (to - there)];
    return [onward(known[0], 0), ...known, onward(known.at(-1), other.length)];
  }
}
