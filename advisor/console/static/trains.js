// The list of trains, and the one that is selected.

import { $, h, patch } from "./dom.js";
import { standing, troubleOf } from "./standing.js";
import { action, byName, km, kmh, lateness, signed } from "./words.js";

const ROW = 30; // As in lists.css.
const OVERSCAN = 6;

/** Trains in trouble first, then the latest, by whole minutes so that rows seldom change places. */
export function drawTrains(desk) {
  const { feed, railway } = desk;
  const { scrollTop, clientHeight } = $("trains");
  const words = $("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (id) => {
    const train = feed.trains.get(id);
    const text = [id, train?.stock, train && railway.destination(train)].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const weight = ([id, { delay_s }]) =>
    troubleOf(desk, id) ? 1e9 + desk.dangers.has(id) : Math.max(Math.floor(delay_s / 60), 0);
  const ids = [...feed.advice]
    .filter(([id]) => !words.length || matches(id))
    .map((entry) => [entry[0], weight(entry)])
    .sort(([a, one], [b, other]) => other - one || byName(a, b))
    .map(([id]) => id);
  const first = Math.min(Math.max(Math.floor(scrollTop / ROW) - OVERSCAN, 0), ids.length);
  const rows = ids.slice(first, first + Math.ceil(clientHeight / ROW) + 2 * OVERSCAN);
  const style = `height:${ids.length * ROW}px;padding-top:${first * ROW}px`;
  patch(
    $("trains"),
    ids.length
      ? h(
          "div",
          { style },
          rows.map((id) => row(id, desk)),
        )
      : h("p.empty", {}, feed.advice.size ? "No train matches." : "No train is reporting."),
  );
  patch($("selected"), feed.advice.has(desk.selected) && details(desk.selected, desk));
}

function row(id, desk) {
  const { feed, railway } = desk;
  const [train, advice, valid] = [feed.trains.get(id), feed.advice.get(id), feed.validAdvice(id)];
  const { note, why, isTroubled } = standing(desk, id);
  const onclick = () => desk.select(id);
  return h(
    "button.row",
    { key: id, "aria-pressed": `${id === desk.selected}`, title: `${id}: ${why}`, onclick },
    h("b", {}, id),
    h("span.number", {}, train ? `${kmh(train.speed_mps)}` : "–"),
    isTroubled
      ? h("span.bad.trouble", {}, note)
      : h(
          "span",
          { class: valid?.regime ?? "none" },
          advice.reason === "finished" ? "Arrived" : action(valid ?? { regime: "none" }),
        ),
    h("span.number", { class: lateness(advice.delay_s, railway) }, signed(advice.delay_s)),
  );
}

function details(id, desk) {
  const { feed, railway, commands } = desk;
  const train = feed.trains.get(id);
  const isHeld = feed.instructions?.holds.some((entry) => entry.train === id);
  const goal = train && railway.destination(train);
  const last = feed.forecasts.get(id)?.stops.at(-1);
  const facts = [
    train && `km ${km(train.position_m)}`,
    train && `${Math.round(train.energy_kwh)} kWh`,
    last && `${last.at} ${signed(last.p10_s)} to ${signed(last.p90_s)}`,
  ];
  const button = (text, command) =>
    h("button.acts", { onclick: () => commands[command](id) }, text);
  const moment = railway.recording ? `&at=${feed.moment}` : "";
  const href = `cab?train=${encodeURIComponent(id)}${moment}`;
  return [
    h("p", {}, h("b", {}, id), train && ` ${train.stock}`, goal && ` to ${goal}`),
    h("p", {}, standing(desk, id).why),
    h("p.dim", {}, facts.filter(Boolean).join(" · ")),
    h(
      "div.actions",
      {},
      isHeld ? button("Release hold", "releaseHold") : button("Hold…", "hold"),
      button("Reroute…", "reroute"),
      button("Failed…", "reportFailure"),
      button("Window…", "setWindow"),
      button("Connection…", "keepConnection"),
      button("Take off…", "takeOff"),
      h("a.button", { href, target: "_blank" }, "Driver's display"),
    ),
  ];
}
