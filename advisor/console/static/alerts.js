// The alerts, grouped by train and the gravest first, and the alarm for an unsafe situation.

import { $, h, patch } from "./dom.js";
import { refusal, send } from "./send.js";
import { clock } from "./words.js";

const RANKS = { notice: 1, warning: 2, unsafe: 3 };
const SIGNS = { notice: "●", warning: "▲", unsafe: "■" };
const MOST_IN_ALARM = 3;
const LATE_S = 60; // The console keeps no alert of less lateness.

const rank = (alert) => (alert.acknowledged_by || alert.isOver ? 0 : RANKS[alert.severity]);
const gravestFirst = (a, b) => rank(b) - rank(a) || b.number - a.number;

export class Alerts {
  #unfolded = new Set();
  #fault = null;

  constructor(desk) {
    this.desk = desk;
  }

  draw() {
    const { feed, railway } = this.desk;
    const alerts = [...feed.alerts].map(([number, alert]) => ({
      ...alert,
      number,
      isOver: isOver(alert, feed),
    }));
    const groups = new Map();
    for (const alert of alerts.sort(gravestFirst)) {
      const key = JSON.stringify(alert.train ? [alert.train] : alert.code);
      groups.set(key, [...(groups.get(key) ?? []), alert]);
    }
    const items = [...groups].map(([key, group]) => this.#group(key, group));
    patch(
      $("alerts"),
      this.#fault && h("li.bad", {}, this.#fault),
      items.length ? items : h("li.empty", {}, "No alerts."),
    );
    const unread = [...groups.values()].filter(([first]) => rank(first)).length;
    patch($("alert-count"), unread > 0 && `${unread}`);
    const harmless = alerts.filter((alert) => rank(alert) && alert.severity !== "unsafe");
    $("acknowledge-all").setAttribute("aria-disabled", !harmless.length);
    $("acknowledge-all").onclick = () => this.#acknowledge(harmless);

    const dangers = [...groups.values()]
      .map((group) => group.filter((alert) => rank(alert) === RANKS.unsafe))
      .filter(({ length }) => length);
    const more = dangers.length - MOST_IN_ALARM;
    patch(
      $("alarm"),
      dangers.slice(0, MOST_IN_ALARM).map((group) => this.#danger(group)),
      more > 0 && h("p", {}, `And ${more} more`),
    );
    const title = `${dangers.length ? "UNSAFE · " : ""}${railway.name} · Railadvisor`;
    if (document.title !== title) document.title = title;
  }

  async #acknowledge(alerts) {
    const answer = await send({ alerts: alerts.map(({ number }) => number) }, "acknowledge");
    this.#fault = answer.accepted ? null : refusal(answer);
    this.desk.redraw();
  }

  #danger(group) {
    const [{ t, text, train, code }] = group;
    return h(
      "p",
      { key: train ?? code },
      h("span", {}, h("b", {}, "UNSAFE "), `${clock(t)} ${text}`),
      train && h("button", { onclick: () => this.desk.select(train, true) }, "Show"),
      h("button.acts", { onclick: () => this.#acknowledge(group) }, "Acknowledge"),
    );
  }

  #group(key, group) {
    const [first] = group;
    const { train, severity, acknowledged_by: reader } = first;
    const isUnfolded = this.#unfolded.has(key);
    const fold = () => {
      if (!this.#unfolded.delete(key)) this.#unfolded.add(key);
      this.desk.redraw();
    };
    const entry = ({ number, t, text }) =>
      h("p", { key: number }, h("time", {}, clock(t)), " ", text);
    return h(
      "li.alert",
      { key, class: rank(first) ? severity : "read", "data-train": train },
      h("i", { role: "img", "aria-label": severity }, SIGNS[severity]),
      h(
        "div",
        {},
        (isUnfolded ? group : [first]).map(entry),
        h(
          "div.links",
          {},
          !rank(first)
            ? h("small", {}, reader ? `Seen by ${reader}` : "Over")
            : h("button.acts", { onclick: () => this.#acknowledge(group) }, "Acknowledge"),
          this.desk.feed.trains.has(train) &&
            h("button", { onclick: () => this.desk.select(train, true) }, "Show"),
          group.length > 1 &&
            h(
              "button",
              { "aria-expanded": `${isUnfolded}`, onclick: fold },
              isUnfolded ? "Fewer" : `${group.length - 1} more`,
            ),
        ),
      ),
    );
  }
}

/** Whether a train that was late, stuck or silent has left, or is so no longer. */
function isOver({ code, train }, { advice, trains, instructions }) {
  if (code === "not_moving") return !trains.get(train)?.is_stuck;
  if (code === "silent") return advice.get(train)?.regime !== "none";
  const hasWindow = instructions?.windows?.some((window) => window.train === train);
  return code === "window_missed" && !hasWindow && !(advice.get(train)?.delay_s >= LATE_S);
}
