// For each track, the risk that a train is hindered by the one before it, against their headway.

import { $, h, line, patch } from "./dom.js";
import { percent } from "./words.js";

const [WIDTH, HEIGHT] = [250, 140];
const [LEFT, TOP, RIGHT, BOTTOM] = [42, 10, 22, 22];

export function drawRisk({ railway, feed }) {
  if ($("risk").hidden) return;
  const charts = [...railway.tracks.values()]
    .filter(({ risk_curve: curve }) => curve.length)
    .map(({ id, risk_curve: curve }) => chart(id, curve, feed.tracks.get(id)?.risk));
  const text = charts.length
    ? "The share of trains that are hindered by the train before them, against the headway."
    : "No train runs on this railway.";
  patch($("risk"), h("p.empty", {}, text), h("div.curves", {}, charts));
}

/** `curve` is [headway, risk]. `live` is the risk of the trains that are on the track now. */
function chart(track, curve, live) {
  const [first, last] = [
    Math.floor(curve[0][0] / 10) * 10,
    Math.ceil(curve.at(-1)[0] / 10) * 10 + 10,
  ];
  const x = (headway) => LEFT + ((headway - first) / (last - first)) * (WIDTH - LEFT - RIGHT);
  const y = (risk) => TOP + (1 - risk) * (HEIGHT - TOP - BOTTOM);
  const level = (tag, risk) => h(tag, { d: `M${LEFT} ${y(risk)}H${WIDTH - RIGHT}` });
  const isLive = live !== undefined;
  return h(
    "figure",
    { key: track },
    h("figcaption", {}, h("b", {}, track), isLive && h("span.warn", {}, `now ${percent(live)}`)),
    h(
      "svg",
      { width: WIDTH, height: HEIGHT },
      [0, 0.5, 1].map((risk) => [
        level("path.grid.strong", risk),
        h("text.axis.km", { x: LEFT - 6, y: y(risk) + 4 }, percent(risk)),
      ]),
      [first, (first + last) / 2, last].map((s) =>
        h("text.tick", { x: x(s), y: HEIGHT - 4 }, `${s} s`),
      ),
      h("path.curve", { d: line(curve.map(([headway, risk]) => [x(headway), y(risk)])) }),
      isLive && level("path.live", live),
    ),
  );
}
