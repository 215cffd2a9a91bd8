// For each track, the risk that a train is hindered by the one before it, against their buffer.

import { along } from "./curves.js";
import { $, h, line, patch } from "./dom.js";
import { percent } from "./words.js";

const [WIDTH, HEIGHT] = [250, 140];
const [LEFT, TOP, RIGHT, BOTTOM] = [42, 10, 22, 22];

export function drawRisk({ railway, feed }) {
  if ($("risk").hidden) return;
  const buffers = railway.risk_curves.flatMap(([, curve]) => [-curve[0][0], curve.at(-1)[0]]);
  const reach = Math.ceil(Math.max(1, ...buffers) / 30) * 30;
  const charts = railway.risk_curves.map(([track, curve]) =>
    chart(railway.nameOf(track), curve, reach, railway.accepted_risk, feed.tracks.get(track)?.risk),
  );
  const text = charts.length
    ? "The share of trains that the train ahead hinders, against the buffer between their " +
      `blocking times. The ring marks the accepted risk of ${percent(railway.accepted_risk)}.`
    : "No train runs on this railway.";
  patch($("risk"), h("p.empty", {}, text), h("div.curves", {}, charts));
}

/** `curve` is [buffer, risk]. `live` is the risk of the trains that are on the track now. */
function chart(track, curve, reach, accepted, live) {
  const [first, last] = [-reach, reach];
  const x = (buffer) => LEFT + ((buffer - first) / (last - first)) * (WIDTH - LEFT - RIGHT);
  const y = (risk) => TOP + (1 - risk) * (HEIGHT - TOP - BOTTOM);
  const level = (tag, risk) => h(tag, { d: `M${LEFT} ${y(risk)}H${WIDTH - RIGHT}` });
  const byRisk = curve.slice().reverse();
  const isLive = live !== undefined;
  return h(
    "figure",
    {},
    h("figcaption", {}, h("b", {}, track), isLive && h("span.warn", {}, `now ${percent(live)}`)),
    h(
      "svg",
      { width: WIDTH, height: HEIGHT },
      [0, 0.5, 1].map((risk) => [
        level("path.grid.strong", risk),
        h("text.axis.km", { x: LEFT - 6, y: y(risk) + 4 }, percent(risk)),
      ]),
      [first, 0, last].map((s) =>
        h("text.tick", { x: x(s), y: HEIGHT - 4 }, `${s} s`.replace("-", "−")),
      ),
      h("path.curve", { d: line(curve.map(([buffer, risk]) => [x(buffer), y(risk)])) }),
      h("circle.accepted", { cx: x(along(byRisk, accepted, 1)), cy: y(accepted), r: 4 }),
      isLive && level("path.live", live),
    ),
  );
}
