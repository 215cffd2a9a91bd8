// The speed against the limit, and the advised speed as a pointer outside the scale.

import { clamp } from "./curves.js";
import { h } from "./dom.js";
import { KMH, hasSpeed, kmh } from "./words.js";

const SWEEP = (4 / 3) * Math.PI;
const RADIUS = 124;

/** Speed, advice and the stock's top speed may each be unknown. */
export function dial(speed, advice, top = 140 * KMH) {
  const highest = kmh(Math.max(top, advice?.limit_mps ?? 0));
  const step = highest > 200 ? 50 : 20;
  const full = (Math.floor(highest / step) + 1) * step;
  const angle = (value) => (clamp(value / full, 0, 1) - 0.5) * SWEEP;
  const at = (value, r) => [r * Math.sin(angle(value)), -r * Math.cos(angle(value))];
  const arc = (from, to) => {
    const large = Number(angle(to) - angle(from) > Math.PI);
    return `M${at(from, RADIUS)}A${RADIUS} ${RADIUS} 0 ${large} 1 ${at(to, RADIUS)}`;
  };
  const values = Array.from({ length: (2 * full) / step + 1 }, (_, i) => (i * step) / 2);
  const numbers = values
    .filter((value) => value % step === 0)
    .map((value) => {
      const [x, y] = at(value, RADIUS - 34);
      return h("text.scale", { x, y: y + 5 }, `${value}`);
    });
  const [now, limit] = [speed === undefined ? null : kmh(speed), advice && kmh(advice.limit_mps)];
  const isOver = advice && now > limit;
  const aim = advice && hasSpeed(advice) && kmh(advice.speed_mps);
  return h(
    "svg",
    { viewBox: "-160 -156 320 276", class: isOver && "over", "data-regime": advice?.regime },
    h("path.rim", { d: arc(0, full) }),
    advice && h("path.beyond", { d: arc(limit, full) }),
    now > 0 && h("path.sweep", { d: arc(0, now) }),
    h("path.ticks", {
      d: values.map((v) => `M${at(v, RADIUS - 10)}L${at(v, RADIUS - 17)}`).join(""),
    }),
    numbers,
    advice && h("path.limit", { d: `M${at(limit, RADIUS - 12)}L${at(limit, RADIUS + 12)}` }),
    aim > 0 &&
      h("path.pointer", {
        d: `M0 ${-RADIUS - 9}l-11 -19h22z`,
        transform: `rotate(${(angle(aim) * 180) / Math.PI})`,
      }),
    h("text.speed", { y: 16 }, now === null ? "–" : `${now}`),
    h("text.unit", { y: 46 }, isOver ? "Too fast" : "km/h"),
    advice && [h("circle.sign", { cy: 86, r: 27 }), h("text.sign", { y: 94 }, `${limit}`)],
  );
}
