// The driver's display, for the train in the address. Without one it lists the trains.

import { clamp } from "./curves.js";
import { dial } from "./dial.js";
import { changesOfRoute } from "./diversions.js";
import { $, h, patch } from "./dom.js";
import { Feed, loadRailway } from "./feed.js";
import { scheduled, showFrame } from "./frame.js";
import { profile } from "./profile.js";
import {
  REGIMES,
  action,
  clock,
  distance,
  hasSpeed,
  kmh,
  lateness,
  minutes,
  reason,
  shortClock,
} from "./words.js";

const COUNTDOWN_S = 60;
const SOON_S = 10;
const ON_TIME_S = 15;
const SYMBOLS = {
  accelerate: "M8 26L24 10L40 26M8 40L24 24L40 40",
  hold: "M8 17H40M8 31H40",
  coast: "M5 28Q14 10 24 24T43 20",
  brake: "M8 8L24 24L40 8M8 22L24 38L40 22",
  stop: "M16 6H32L42 16V32L32 42H16L6 32V16Z",
  none: "M12 24H36",
};

const id = new URLSearchParams(location.search).get("train");
const railway = await loadRailway();
const redraw = scheduled(id ? drawDisplay : drawChoice);
const feed = new Feed(railway, id ? `?train=${encodeURIComponent(id)}` : "", redraw);
document.title = `${id ?? railway.name} · Railadvisor`;
$(id ? "display" : "choice").hidden = false;
window.onresize = redraw;
// Where the browser allows it, the screen stays on. It forgets this whenever the page is hidden.
document.onvisibilitychange = () => navigator.wakeLock?.request().catch(() => null);
document.onvisibilitychange();

const symbol = (regime) =>
  h(
    "svg.symbol",
    { viewBox: "0 0 48 48", "aria-hidden": "true" },
    h("path", { d: SYMBOLS[regime] }),
  );

function drawChoice() {
  const links = [...feed.advice.keys()].sort().map((name) => {
    const goal = feed.trains.has(name) && railway.destination(feed.trains.get(name));
    const href = `cab?train=${encodeURIComponent(name)}`;
    return h(
      "a.button",
      { key: name, href },
      h("b", {}, name),
      goal && h("span.dim", {}, `to ${goal}`),
    );
  });
  patch($("name"), "Choose your train");
  patch($("choice"), links.length ? links : h("p.empty", {}, "No train is reporting."));
  showFrame(feed);
}

function drawDisplay() {
  const [train, valid] = [feed.trains.get(id), feed.validAdvice(id)];
  const advice = valid?.regime === "none" ? null : valid;
  const goal = train && railway.destination(train);
  const current = valid && !["silent", "stale"].includes(valid.reason) ? train : null;
  const top = railway.stock.get(train?.stock)?.max_speed_mps;
  const failure = feed.instructions?.failures?.find((each) => each.train === id);
  const notices = [
    ...(failure ? [`Reported as failed until ${shortClock(failure.until)}`] : []),
    ...(current ? changesOfRoute(railway, current) : []),
  ];
  showFrame(feed);
  patch($("notices"), !feed.fault && notices.map((text) => h("p", {}, text)));
  patch(
    $("name"),
    h("a", { href: "cab", title: "Choose another train" }, id),
    goal && h("small", {}, `to ${goal}`),
  );
  $("advice").dataset.regime = advice?.regime ?? "none";
  patch($("advice"), instruction(advice ?? { regime: "none" }, valid ? reason(valid, railway) : whyNot()));
  patch($("dial"), dial(current?.speed_mps, valid, top));
  patch($("next"), next(advice));
  patch($("timing"), timing(advice, train));
  patch(
    $("profile"),
    current && profile($("profile"), railway, current, advice, feed.instructions),
  );
}

function whyNot() {
  if (feed.fault) return "Drive by the signals";
  return feed.advice.has(id) ? "The last advice has expired" : "This train is not reporting";
}

function instruction(cue, why) {
  return [
    symbol(cue.regime),
    h(
      "div",
      {},
      h("h2", {}, REGIMES[cue.regime]),
      hasSpeed(cue) && h("p.aim", {}, `${kmh(cue.speed_mps)}`, h("small", {}, " km/h")),
      cue.regime === "brake" && !hasSpeed(cue) && h("p.aim", {}, h("small", {}, "to a stop")),
    ),
    h("p.why", {}, why),
  ];
}

function next(advice) {
  const cue = advice?.next;
  if (!cue) return [h("h3", {}, "Next"), h("p.figure.dim", {}, advice ? "No change ahead" : "–")];
  const left = Math.max(advice.issued_at + cue.in_s - feed.now, 0);
  const style = `width:${100 * clamp(left / COUNTDOWN_S, 0, 1)}%`;
  return [
    h("h3", {}, "Next", cue.in_m >= 10 && `, in ${distance(cue.in_m)}`),
    h(
      "p.figure",
      { "data-regime": cue.regime },
      symbol(cue.regime),
      h("span", {}, action(cue)),
      h(
        "time",
        { class: left <= SOON_S && "warn" },
        left < 99.5 ? `${Math.round(left)} s` : minutes(left),
      ),
    ),
    h("div.countdown", { class: left <= SOON_S && "warn" }, h("i", { style })),
  ];
}

function timing(advice, train) {
  if (!advice || advice.reason === "no_timetable" || (train && train.service === undefined)) {
    return [h("h3", {}, "Timetable"), h("p.figure.dim", {}, "–")];
  }
  const { delay_s: delay, target } = advice;
  const state =
    Math.abs(delay) < ON_TIME_S ? "On time" : `${minutes(delay)} ${delay > 0 ? "late" : "early"}`;
  const waits = target && ["yield", "train_ahead", "signal", "held"].includes(advice.reason);
  const due = target && (waits ? `from ${clock(target.earliest)}` : `by ${clock(target.latest)}`);
  return [
    h("h3", {}, "Timetable"),
    h("p.figure", { class: lateness(delay, railway) }, state),
    target && h("p.target", {}, `${railway.nameOf(target.at)} ${due}`),
  ];
}
