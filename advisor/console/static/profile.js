// The line ahead of a train: its speed limits, its stops and junctions, the end of its
// authority, and the advised speed.

import { clamp } from "./curves.js";
import { h, line } from "./dom.js";
import { Labels, textWidth } from "./labels.js";
import { stopsOn } from "./diversions.js";
import { action, clipped, distance, kmh } from "./words.js";

const [LEFT, TOP, RIGHT, BOTTOM] = [16, 46, 16, 28];
const STEPS = 24;

export function profile({ clientWidth, clientHeight }, railway, train, advice, instructions) {
  const [route, stock] = [railway.routeOf(train), railway.stock.get(train.stock)];
  const reach = clientWidth < 600 ? 4000 : 8000;
  const [from, right, floor] = [train.position_m, clientWidth - RIGHT, clientHeight - BOTTOM];
  const to = Math.max(Math.min(from + reach, route.length), from);
  const x = (position) => LEFT + ((position - from) / reach) * (right - LEFT);
  const y = (speed) => floor - clamp(speed / stock.max_speed_mps, 0, 1.05) * (floor - TOP);
  const labels = new Labels([2, 2, clientWidth - 2, floor]);

  const authority = endOfAuthority(advice?.authority_m, reach, labels, right, floor);
  const stretches = limits(route, stock, instructions?.restrictions ?? [], from, to);
  const outline = stretches.flatMap(({ start, end, limit }) => [
    [x(start), y(limit)],
    [x(end), y(limit)],
  ]);
  const figures = stretches.map(({ start, limit, restricted }) => {
    const text = `${kmh(limit)}${restricted ? " restriction" : ""}`;
    const at = labels.place(textWidth(text, 15, 600), 18, [
      [x(start) + 5, y(limit) + (restricted ? 4 : -20)],
    ]);
    return at && h("text.limit", { x: at[0], y: at[1] + 14, class: restricted && "warn" }, text);
  });

  const places = [
    ...stopsOn(route, railway.services[train.service]).map(({ at, position }) => [
      "stop",
      `■ ${clipped(at, 24)}`,
      position,
    ]),
    ...junctionsOn(route, railway).map(([id, position]) => [
      "junction",
      `◇ ${clipped(railway.nameOf(id), 24)}`,
      position,
    ]),
  ].filter(([, , position]) => position >= from && position <= to);
  const marks = places.map(([kind, text, position]) => {
    const width = textWidth(text, 15, 600);
    const corners = [5, floor - 22].flatMap((top) => [
      [x(position) - 6, top],
      [x(position) - width, top],
    ]);
    const at = labels.place(width, 18, corners);
    return h(
      `g.${kind}`,
      {},
      h("path.mark", { d: `M${x(position)} 25V${floor}` }),
      at && h("text", { x: at[0], y: at[1] + 14 }, text),
    );
  });

  const ticks = Array.from({ length: reach / 1000 + 1 }, (_, i) => {
    const anchor = i === 0 ? "start" : i * 1000 === reach ? "end" : "middle";
    return h(
      "text.tick",
      { x: x(from + i * 1000), y: floor + 19, "text-anchor": anchor },
      `${i} km`,
    );
  });
  const plan = advice ? advised(train, advice, stock).filter(([at]) => at <= to) : [];
  const change = advice?.next && plan[STEPS] && [x(plan[STEPS][0]), y(plan[STEPS][1])];
  const then = change && action(advice.next);
  const width = change && textWidth(then, 15, 600);
  // A braking curve falls to the right, so its name goes to the left if there is room.
  const isLeft = advice?.next?.regime === "brake" && change?.[0] > width + 3 * LEFT;
  const corner = (dy) => [change[0] + (isLeft ? -width - 8 : 12), change[1] + dy];
  const caption = change && labels.place(width, 18, [8, -26].map(corner));
  return h(
    "svg",
    { width: clientWidth, height: clientHeight, role: "img", "aria-label": "Speed profile ahead" },
    h("path.allowed", { d: `${line([[LEFT, floor], ...outline, [x(to), floor]])}z` }),
    h("path.ceiling", { d: line(outline) }),
    h("g", {}, ticks, marks, figures),
    authority,
    h("path.plan", { d: line(plan.map(([at, speed]) => [x(at), y(speed)])) }),
    change && h("circle.change", { cx: change[0], cy: change[1], r: 6 }),
    caption && h("text.then", { x: caption[0], y: caption[1] + 14 }, then),
    h("circle.here", { cx: LEFT, cy: y(train.speed_mps), r: 7 }),
  );
}

/** A bar, with the line beyond it shaded. One that is out of sight is named at the right edge. */
function endOfAuthority(metres, reach, labels, right, floor) {
  if (metres === undefined) return null;
  const isInSight = metres <= reach;
  const text = `End of authority ${distance(metres)}${isInSight ? "" : " →"}`;
  const width = textWidth(text, 15, 600);
  const at = LEFT + Math.min(metres / reach, 1) * (right - LEFT);
  const top = Math.max(floor - 44, 25); // Above the second row of places.
  const corner = labels.place(width, 18, [
    [at + 8, top],
    [at - width - 8, top],
    [LEFT, top],
  ]);
  return h(
    "g.authority",
    { class: !isInSight && "far" },
    isInSight && h("rect", { x: at, y: 25, width: right - at, height: Math.max(floor - 25, 0) }),
    isInSight && h("path", { d: `M${at} 25V${floor}` }),
    corner && h("text", { x: corner[0], y: corner[1] + 14 }, text),
  );
}

/** Where each junction's signal is. A route that the file lacks has it from those that it joins. */
function junctionsOn(route, railway) {
  if (railway.routes.has(route.id)) return [...route.junctions];
  const signals = new Map();
  for (const other of railway.routes.values()) {
    for (const [id, position] of other.junctions) {
      const [track, metres] = other.locate(position);
      const isPassed = route.position(railway.junctions.get(id).track, 0) !== undefined;
      if (isPassed && route.offsets.has(track.id)) {
        signals.set(id, route.offsets.get(track.id) + metres);
      }
    }
  }
  return [...signals];
}

/** Stretches of one limit. A limit holds until the train's tail has left it. */
function limits(route, stock, restrictions, from, to) {
  const bands = route.limits.map(([start, limit], i) => [
    start,
    route.limits[i + 1]?.[0] ?? Infinity,
    limit,
  ]);
  for (const { track, from_m, to_m, speed_mps } of restrictions) {
    const ends = [from_m, to_m].map((metres) => route.position(track, metres));
    if (ends[0] !== undefined) bands.push([Math.min(...ends), Math.max(...ends), speed_mps, true]);
  }
  const cuts = bands.flatMap(([start, end]) => [start, end + stock.length_m]);
  const stretches = [];
  for (const start of [from, ...cuts.filter((at) => at > from && at < to)].sort((a, b) => a - b)) {
    const [, , limit, restricted] = bands
      .filter(([a, b]) => a <= Math.max(start, 0) && start < b + stock.length_m)
      .reduce((a, b) => (b[2] < a[2] ? b : a), [0, 0, stock.max_speed_mps]);
    if (stretches.at(-1)?.limit === limit) continue;
    if (stretches.length) stretches.at(-1).end = start;
    stretches.push({ start, end: to, limit, restricted });
  }
  return stretches;
}

/** [position, speed] as far as the advice tells: up to the next change, and through any braking. */
function advised({ position_m: from, speed_mps: speed }, advice, { braking_mps2: braking }) {
  const evenly = (start, initial, length, final) =>
    Array.from({ length: STEPS + 1 }, (_, i) => [
      start + (length * i) / STEPS,
      Math.sqrt((initial ** 2 * (STEPS - i) + final ** 2 * i) / STEPS),
    ]);
  const slowing = (start, initial, final) =>
    evenly(start, initial, Math.max(initial ** 2 - final ** 2, 0) / (2 * braking), final);
  const { regime, next } = advice;
  if (!next) return regime === "brake" ? slowing(from, speed, advice.speed_mps) : [];
  const coasted = clamp((2 * next.in_m) / (next.in_s || 1) - speed, 0, advice.limit_mps);
  const final = regime === "coast" ? coasted : advice.speed_mps;
  const first = evenly(from, regime === "hold" ? final : speed, next.in_m, final);
  const end = from + next.in_m;
  return next.regime === "brake" ? [...first, ...slowing(end, final, next.speed_mps)] : first;
}
