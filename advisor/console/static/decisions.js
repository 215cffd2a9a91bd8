// The list of what is to be decided, with one action to accept or reject each item.

import { agenda } from "./agenda.js";
import { h, patch } from "./dom.js";
import { refusal, send } from "./send.js";
import { minutes } from "./words.js";

const URGENT_S = 45;
const LINGER_MS = 5000;

export class Decisions {
  #shown = [];
  /** By key: what has become of an item, and until when it stays in the list to say so. */
  #outcomes = new Map();

  constructor(element, count, desk) {
    Object.assign(this, { element, count, desk });
  }

  draw() {
    const { feed, plan } = this.desk;
    const open = agenda(this.desk);
    this.#shown = this.#steadied(open);
    const calm = plan.holds ? "Nothing needs a decision." : "The service has no plan at present.";
    const views = this.#shown.map((item) => this.#item(item));
    patch(
      this.element,
      views.length ? views : h("p.empty", {}, feed.advice.size ? calm : "No train is reporting."),
    );
    const due = open.filter(({ deadline, key }) => deadline && !this.#outcomes.has(key)).length;
    patch(this.count, due > 0 && `${due}`);
  }

  /** A click must not hit another item than it was aimed at. So under the pointer or the focus,
   *  items keep their places, and one that has lapsed says so for a moment before it goes. */
  #steadied(open) {
    const [now, current] = [performance.now(), new Map(open.map((item) => [item.key, item]))];
    const isInUse = this.element.matches(":hover, :has(:focus-visible)");
    const kept = this.#shown.flatMap((item) => {
      if (isInUse && !current.has(item.key) && !this.#outcomes.has(item.key)) {
        this.#settle(item, "lapsed", "No longer in the plan");
      }
      const outcome = this.#outcomes.get(item.key);
      if (outcome?.state === "lapsed" && current.has(item.key)) this.#outcomes.delete(item.key);
      return current.get(item.key) ?? (outcome?.until > now ? item : []);
    });
    for (const [key, { until }] of this.#outcomes) if (until <= now) this.#outcomes.delete(key);
    const isBusy = isInUse || kept.some(({ key }) => this.#outcomes.has(key));
    return isBusy ? [...new Set([...kept, ...open])] : open;
  }

  #settle({ key }, state, text) {
    const until = state === "sending" ? Infinity : performance.now() + LINGER_MS;
    this.#outcomes.set(key, { state, text, until });
  }

  async #decide(item, command, done) {
    this.#settle(item, "sending", "Sending…");
    this.desk.redraw();
    const ack = await send(command);
    this.#settle(item, ack.accepted ? "accepted" : "refused", ack.accepted ? done : refusal(ack));
    this.desk.redraw();
  }

  #item(item) {
    const { key, train, time, deadline, happens, proposes, gains, remedy } = item;
    const left = Math.max((deadline ?? time) - this.desk.feed.frameTime, 0);
    const when = !left ? "now" : deadline ? `${minutes(left)} to act` : `in ${minutes(left)}`;
    const outcome = this.#outcomes.get(key);
    const state =
      outcome?.state === "lapsed" ? "lapsed" : deadline && (left < URGENT_S ? "urgent" : "open");
    return h(
      "article.card",
      { key, class: state, "data-train": train },
      h(
        "header",
        {},
        h("h3", {}, h("button.name", { onclick: () => this.desk.select(train) }, train)),
        h("span.state", {}, outcome?.state === "lapsed" ? outcome.text : when),
      ),
      h("p", {}, happens),
      remedy && h("div.actions.acts", {}, h("button", { onclick: remedy.act }, remedy.text)),
      proposes && [
        h(
          "p.proposal",
          {},
          h("b", {}, proposes),
          " ",
          h("span.good", { title: "Delay of all trains, weighted by their priorities" }, gains),
        ),
        item.caveat && h("p.dim", {}, item.caveat),
        this.#actions(item, outcome),
      ],
    );
  }

  /** Buttons that have had their turn stay, so that neither the focus nor the list jumps. */
  #actions(item, outcome) {
    const { train, accept, reject, proposes, tracks } = item;
    const isOver = outcome !== undefined && outcome.state !== "refused";
    const button = (tag, text, act) =>
      h(
        tag,
        {
          "aria-label": `${text}: ${train}`,
          "aria-disabled": `${isOver}`,
          onclick: () => isOver || act(),
        },
        text,
      );
    const { commands } = this.desk;
    const tryOut = () =>
      tracks
        ? commands.confirm(`Reroute ${train}`, proposes, accept, tracks)
        : commands.fixOrder(reject.junction, reject.order);
    return [
      h(
        "div.actions.acts",
        {},
        accept &&
          button("button.primary", "Accept", () => this.#decide(item, accept, "✓ Accepted")),
        button("button", "Reject", () => this.#decide(item, reject, "✓ Rejected")),
        button("button", tracks ? "What if…" : "Try the other…", tryOut),
      ),
      h(
        "p.outcome",
        { role: "status", class: outcome?.state },
        outcome?.state !== "lapsed" && outcome?.text,
      ),
    ];
  }
}
