// What the diagram and the map show of the present: each train with its route, and the works.
// A stretch is { track, from, to }, in metres along that track.

import { standing } from "./standing.js";
import { dayAndClock, kmh } from "./words.js";

/** An authority can reach the length of a line. It is shown up to this many signals ahead. */
const SIGNALS_SHOWN = 3;

export function situationOf(desk) {
  const { feed, railway, marked } = desk;
  const whole = (names) => [...names].flatMap((name) => stretchOf(railway, { track: name }));
  const trains = trainsOf(desk);
  const selected = feed.trains.get(desk.selected);
  return {
    trains,
    works: worksOf(desk),
    stretches: {
      offered: whole(marked.offered),
      chosen: whole(marked.chosen),
      changed: trains.flatMap(({ changed }) => changed),
      selected: selected ? railway.routeOf(selected).stretches(0, Infinity) : [],
      set: trains.flatMap(({ set }) => set),
    },
  };
}

/** Those that most need a label come first. */
function trainsOf(desk) {
  const { feed, railway, selected } = desk;
  const places = new Map();
  for (const [id, { train }] of feed.blocks) {
    // One that has sent no position, as with detectors only, is shown in its block.
    const block = train && !feed.trains.has(train) && railway.blocks.get(id);
    const front = block && [block.track, (block.from_m + block.to_m) / 2];
    if (front) places.set(train, { front, set: [], changed: [] });
  }
  for (const [id, train] of feed.trains) places.set(id, wayOf(railway, train, feed.advice.get(id)));
  const trains = [...places].map(([id, place]) => {
    const { note, mood, why, isStopped } = standing(desk, id);
    const [isSelected, isUnsafe] = [id === selected, desk.dangers.has(id)];
    const urgency = 4 * isUnsafe + 2 * isSelected + isStopped;
    return { id, ...place, note, mood, why, isSelected, isUnsafe, isStopped, urgency };
  });
  return trains.sort((a, b) => b.urgency - a.urgency);
}

/** Its front, the stretch that it is given and where that ends, and what was not planned. */
function wayOf(railway, train, advice) {
  const [route, position] = [railway.routeOf(train), train.position_m];
  const planned = railway.routes.get(railway.services[train.service]?.route) ?? route;
  const ahead = planned === route ? [] : route.stretches(position, Infinity);
  const isAdvised = advice && advice.regime !== "none";
  const authority = position + (advice?.authority_m ?? Infinity);
  const shown = route.signals.filter((at) => at > position)[SIGNALS_SHOWN - 1] ?? route.length;
  return {
    front: route.locate(position),
    set: isAdvised ? route.stretches(position, Math.min(authority, shown)) : [],
    end: isAdvised && authority <= shown && route.locate(authority),
    changed: ahead.filter(({ track }) => !planned.offsets.has(track.id)),
  };
}

/** Closures first, and those in force before those that have yet to begin. */
function worksOf({ feed, railway }) {
  const { restrictions, closures } = feed.instructions ?? {};
  const works = [...(closures ?? []), ...(restrictions ?? [])].flatMap((work) => {
    const start = work.from_t > feed.now && dayAndClock(work.from_t, feed.now);
    const kind = work.speed_mps ? "slow" : "shut";
    const now = work.speed_mps ? `${kmh(work.speed_mps)} km/h` : "Closed";
    const text = start ? `${work.speed_mps ? `${now} from` : "Closes"} ${start}` : now;
    const facts = { id: work.id, kind, text, isPlanned: Boolean(start) };
    return stretchOf(railway, work).map((stretch) => ({ ...stretch, ...facts }));
  });
  return works.sort((a, b) => a.isPlanned - b.isPlanned);
}

/** In a list, which is empty if the railway has no such track. */
function stretchOf(railway, { track: name, from_m, to_m }) {
  const track = railway.tracks.get(name);
  return track ? [{ track, from: from_m ?? 0, to: to_m ?? track.length_m }] : [];
}
