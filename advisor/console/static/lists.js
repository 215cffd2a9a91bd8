// The list of trains with the one that is selected, the instructions in force, and the alerts.

import { $, h, patch } from "./dom.js";
import { action, clock, dayAndClock, km, kmh, lateness, reason, signed } from "./words.js";

const ROW = 30; // As in desk.css.
const OVERSCAN = 6;
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** The latest trains first, by whole minutes, so that rows seldom change places. */
export function drawTrains(desk) {
  const { feed, railway } = desk;
  const { scrollTop, clientHeight } = $("trains");
  const words = $("search").value.toLowerCase().split(/\s+/);
  const matches = (id) => {
    const train = feed.trains.get(id);
    const text = [id, train?.stock, train && railway.destination(train)].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const late = (id) => Math.max(Math.floor(feed.advice.get(id).delay_s / 60), 0);
  const ids = [...feed.advice.keys()]
    .filter(matches)
    .sort((a, b) => late(b) - late(a) || byName(a, b));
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
  return h(
    "button.row",
    { key: id, "aria-pressed": `${id === desk.selected}`, onclick: () => desk.select(id) },
    h("b", { title: id }, id),
    h("span.number", {}, train ? `${kmh(train.speed_mps)}` : "–"),
    h("span", { class: valid?.regime ?? "none" }, action(valid ?? { regime: "none" })),
    h("span.number", { class: lateness(advice.delay_s, railway) }, signed(advice.delay_s)),
  );
}

function details(id, { feed, railway, commands }) {
  const [train, advice] = [feed.trains.get(id), feed.advice.get(id)];
  const hold = feed.instructions?.holds.find((entry) => entry.train === id);
  const goal = train && railway.destination(train);
  const last = feed.forecasts.get(id)?.stops.at(-1);
  const facts = [
    reason(advice, railway),
    train && `km ${km(train.position_m)}`,
    train && `${Math.round(train.energy_kwh)} kWh`,
  ];
  return [
    h("p", {}, h("b", {}, id), train && ` ${train.stock}`, goal && ` to ${goal}`),
    h("p.dim", {}, facts.filter(Boolean).join(" · ")),
    last &&
      h("p.dim", {}, `Forecast at ${last.at}: ${signed(last.p10_s)} to ${signed(last.p90_s)}`),
    h(
      "div.actions",
      {},
      h(
        "button",
        { onclick: () => (hold ? commands.releaseHold(id) : commands.hold(id)) },
        hold ? "Release hold" : "Hold…",
      ),
      h(
        "a.button",
        { href: `cab?train=${encodeURIComponent(id)}`, target: "_blank" },
        "Driver's display",
      ),
    ),
  ];
}

export function drawInstructions({ feed, commands }) {
  const { orders = [], holds = [], restrictions = [], closures = [] } = feed.instructions ?? {};
  const when = (word, t) => t > feed.now && `, ${word} ${dayAndClock(t, feed.now)}`;
  const item = (key, text, { sender, from_t, until }, verb, onclick) =>
    h(
      "li",
      { key },
      h("span", {}, text, h("small", {}, sender, when("from", from_t), when("until", until))),
      h("button", { onclick, "aria-label": `${verb}: ${text}` }, verb),
    );
  const items = [
    ...orders.map((o) =>
      item(`o${o.junction}`, `${o.junction}: ${o.order.join(", then ")}`, o, "Release", () =>
        commands.releaseOrder(o.junction),
      ),
    ),
    ...holds.map((o) =>
      item(`h${o.train}`, `${o.train} held at ${o.at}`, o, "Release", () =>
        commands.releaseHold(o.train),
      ),
    ),
    ...restrictions.map((o) => {
      const text = `${kmh(o.speed_mps)} km/h on ${o.track}, km ${km(o.from_m)} to ${km(o.to_m)}`;
      return item(`r${o.id}`, text, o, "Lift", () => commands.lift(o.id, text));
    }),
    ...closures.map((o) =>
      item(`c${o.id}`, `${o.track} closed`, o, "Open", () => commands.openTrack(o.track)),
    ),
  ];
  patch(
    $("instructions"),
    items.length ? items : h("li.empty", {}, "No order, hold, restriction or closure."),
  );
}

export function drawAlerts({ feed }) {
  const items = [...feed.alerts]
    .sort(([a], [b]) => b - a)
    .map(([key, { t, text }]) => h("li", { key }, h("time", {}, clock(t)), h("span", {}, text)));
  patch($("alerts"), items.length ? items : h("li.empty", {}, "No alerts."));
}
