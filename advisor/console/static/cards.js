// One card for each junction that has trains or a fixed order, the most urgent first.

import { h, patch } from "./dom.js";
import { clock, lateness, minutes, signed } from "./words.js";

const URGENT_S = 45;

export class Cards {
  #ranks = new Map();

  constructor(element, desk) {
    Object.assign(this, { element, desk });
  }

  draw() {
    if (this.element.hidden) return;
    const cards = [...this.desk.railway.junctions.keys()]
      .map((id) => this.#facts(id))
      .filter(({ decision, fixed }) => decision.order.length || fixed);
    // Cards do not change places under the pointer.
    if (!this.element.matches(":hover") || !this.#ranks.size) {
      cards.sort((a, b) => a.urgency - b.urgency);
      this.#ranks = new Map(cards.map(({ id }, rank) => [id, rank]));
    }
    const rank = ({ id }) => this.#ranks.get(id) ?? this.#ranks.size;
    cards.sort((a, b) => rank(a) - rank(b));
    const views = cards.map((card) => this.#card(card));
    patch(this.element, views.length ? views : h("p.empty", {}, "No train is near a junction."));
  }

  /** An alternative is open until the train that it would put back can no longer stop. */
  #facts(id) {
    const { feed, plan } = this.desk;
    const published = feed.junctions.get(id) ?? { order: [], alternatives: [] };
    const isOpen = ({ order }) => order.every((train) => published.order.includes(train));
    const decision = { ...published, alternatives: published.alternatives.filter(isOpen) };
    const times = decision.alternatives
      .map(({ order }) => decision.order.find((train, place) => train !== order[place]))
      .map((train) => plan.timeToCommit(train, id))
      .filter((time) => time !== null);
    const left = times.length ? Math.min(...times) : null;
    const fixed = feed.instructions?.orders.find(({ junction }) => junction === id);
    const urgency = left ?? 1e6 - decision.order.length - (fixed ? 100 : 0);
    return { id, decision, left, fixed, urgency };
  }

  #card({ id, decision, left, fixed }) {
    const { commands, railway } = this.desk;
    const { order, alternatives } = decision;
    const state =
      left !== null ? `${minutes(left)} to change` : order[1] && !alternatives[0] && "No choice";
    return h(
      "article.card",
      {
        key: id,
        "data-junction": id,
        class: left !== null && (left < URGENT_S ? "urgent" : "open"),
      },
      h(
        "header",
        {},
        h("h3", {}, railway.nameOf(id)),
        h("span.state", {}, fixed ? `Fixed by ${fixed.sender}` : state),
      ),
      order.length > 0 && [
        h(
          "ol",
          {},
          order.map((train) => this.#turn(train, decision)),
        ),
        order.length > 1 && h("p.dim", {}, decision.reason),
      ],
      alternatives.map((other) => this.#alternative(id, order, other)),
      fixed &&
        h(
          "button.choice.acts",
          { key: "release", onclick: () => commands.releaseOrder(id) },
          "Release the order",
        ),
    );
  }

  #turn(train, { windows, frozen_trains: frozen, order }) {
    const { feed, railway, selected } = this.desk;
    const delay = feed.advice.get(train)?.delay_s;
    const opens = train !== order[0] && Object.hasOwn(windows, train) && windows[train].earliest;
    const note = frozen.includes(train) ? "committed" : opens ? `from ${clock(opens)}` : "";
    return h(
      "li",
      { key: train, class: train === selected && "selected" },
      h("button.name", { onclick: () => this.desk.select(train) }, train),
      h("span.dim", {}, note),
      delay !== undefined && h("span", { class: lateness(delay, railway) }, signed(delay)),
    );
  }

  #alternative(junction, present, { order, extra_delay_s: cost }) {
    const place = order.findIndex((train, i) => train !== present[i]);
    return h(
      "button.choice",
      {
        key: JSON.stringify(order),
        disabled: Boolean(this.desk.railway.recording),
        onclick: () => this.desk.commands.fixOrder(junction, order),
      },
      h("span", {}, h("span", {}, order[place]), " before ", h("span", {}, present[place])),
      h("b", { title: "Delay that it adds, over all trains" }, signed(cost)),
    );
  }
}
