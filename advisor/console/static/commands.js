// The form of each command. dialog.js says what a form has.

import { h } from "./dom.js";
import { get } from "./feed.js";
import { ON_A_TRACK, choice, duration, field, hint, number, time, trackChoice } from "./fields.js";
import { KMH, momentOf, rerouteText, signed } from "./words.js";

export class Commands {
  constructor(desk, dialog) {
    Object.assign(this, { desk, dialog, feed: desk.feed, railway: desk.railway });
  }

  /** A command that needs no more than a yes. */
  confirm(title, text, command, tracks = [command.track]) {
    const fields = h("p", {}, text);
    const { train } = command;
    this.dialog.open({ title, fields, train, command: () => command, tracks: () => tracks });
  }

  /** What can be done with a track that was chosen on the diagram. */
  async forTrack(track) {
    const { selected } = this.desk;
    const isClosed = this.feed.instructions?.closures?.some((each) => each.track === track);
    const routes = selected ? await this.#routesOf(selected) : [];
    const button = (text, onclick) => h("button", { type: "button", onclick }, text);
    const fields = [
      routes.some(({ via }) => via.includes(track)) &&
        button(`Send ${selected} over it…`, () => this.reroute(selected, track)),
      isClosed && button("Open it…", () => this.openTrack(track)),
      button("Close it…", () => this.closeTrack(track)),
      button("Restrict its speed…", () => this.restrict(track)),
    ];
    this.dialog.open({ title: this.railway.nameOf(track), fields, tracks: () => [track] });
  }

  closeTrack(track) {
    this.dialog.open({
      title: "Close a track",
      fields: [trackChoice(this.railway, track), time("From, if later", "from"), duration()],
      ...ON_A_TRACK,
      command: ({ track, from, minutes }) => {
        const from_t = this.#moment(from);
        return { kind: "close_track", track, from_t, until: this.#after(minutes, from_t) };
      },
    });
  }

  openTrack(track) {
    const title = `Open ${this.railway.nameOf(track)}`;
    this.confirm(title, "Trains are advised to enter it again.", { kind: "open_track", track });
  }

  restrict(track) {
    this.dialog.open({
      title: "Restrict the speed",
      fields: [
        trackChoice(this.railway, track),
        number("Speed, km/h", "speed", { min: 5, max: 600, value: 40, required: true }),
        number("From, m", "from", { placeholder: "its start" }),
        number("To, m", "to", { placeholder: "its end" }),
        duration(),
      ],
      ...ON_A_TRACK,
      command: ({ track, speed, from, to, minutes }) => ({
        kind: "restrict",
        track,
        speed_mps: speed * KMH,
        from_m: Number(from),
        to_m: to ? Number(to) : null,
        until: this.#after(minutes),
      }),
    });
  }

  fixOrder(junction, order) {
    const title = `Fix the order at ${this.railway.nameOf(junction)}`;
    this.confirm(title, order.join(", then "), { kind: "fix_order", junction, order });
  }

  releaseOrder(junction) {
    const title = `Release the order at ${this.railway.nameOf(junction)}`;
    this.confirm(title, "The service chooses the order again.", {
      kind: "release_order",
      junction,
    });
  }

  hold(train) {
    const places = [["", "The first place possible"], ...this.#ahead(train)];
    this.dialog.open({
      title: `Hold ${train}`,
      fields: [choice("At", "at", places, "", true), duration()],
      train,
      command: ({ at, minutes }) => ({
        kind: "hold",
        train,
        at: at || null,
        until: this.#after(minutes),
      }),
    });
  }

  releaseHold(train) {
    const text = "The train is advised to go on.";
    this.confirm(`Release ${train}`, text, { kind: "release_hold", train });
  }

  /** Another route or platform. Choosing a track gives the quickest route that leads over it. */
  async reroute(train, over) {
    const routes = await this.#routesOf(train);
    if (!routes.length) {
      const text =
        this.feed.trains.get(train)?.service === undefined
          ? "Only a train of the timetable has alternatives. Give this one a route by Add train."
          : "The railway has no other route or platform for it from where it is.";
      return this.dialog.open({ title: `Reroute ${train}`, fields: hint(text) });
    }
    const quickest = (track) => {
      const through = routes.filter(({ via }) => via.includes(track));
      through.sort((a, b) => a.extra_s - b.extra_s || a.via.length - b.via.length);
      return through.length ? `${routes.indexOf(through[0])}` : "";
    };
    const options = routeNames(routes, this.railway).map((text, index) => [`${index}`, text]);
    this.dialog.open({
      title: `Reroute ${train}`,
      fields: [
        hint("Choose a marked track on the diagram, or from the list."),
        choice("Route", "route", [["", "Choose"], ...options], quickest(over)),
      ],
      train,
      needsTrial: true,
      offered: routes.flatMap(({ via }) => via),
      pick: (track, { route }) => (route.value = quickest(track) || route.value),
      tracks: ({ route }) => routes[route]?.via ?? [],
      command: ({ route }) => ({ kind: "reroute", train, tracks: routes[route].tracks }),
    });
  }

  reportFailure(train) {
    this.dialog.open({
      title: `${train} has failed`,
      fields: [
        hint("The plan has it stand for this long, and looks for ways round it."),
        duration({ value: 20, required: true }),
      ],
      train,
      command: ({ minutes }) => ({ kind: "report_failure", train, until: this.#after(minutes) }),
    });
  }

  setWindow(train) {
    const speed = (text) => (text ? text * KMH : null);
    this.dialog.open({
      title: `Set a window for ${train}`,
      fields: [
        choice("At", "at", [["", "Choose"], ...this.#ahead(train, true)]),
        time("Earliest", "earliest"),
        time("Latest", "latest"),
        number("At least, km/h", "least"),
        number("At most, km/h", "most", { min: 5 }),
      ],
      train,
      command: ({ at, earliest, latest, least, most }) => ({
        kind: "set_window",
        train,
        at,
        earliest: this.#moment(earliest),
        latest: this.#moment(latest),
        min_speed_mps: speed(least),
        max_speed_mps: speed(most),
      }),
    });
  }

  keepConnection(train) {
    const stops = this.desk.plan.pathsOf(train)[0]?.stops.map(({ at }) => [at]);
    const feeders = this.#trains().filter(([id]) => id !== train);
    this.dialog.open({
      title: `${train} waits for a connection`,
      fields: [
        choice("At", "at", [["", "Choose"], ...(stops ?? this.#ahead(train))]),
        choice("From train", "feeder", [["", "Choose"], ...feeders]),
        number("Minutes to change", "minutes", { max: 60, value: 2, required: true }),
      ],
      train,
      command: ({ at, feeder, minutes }) => ({
        kind: "keep_connection",
        train,
        feeder,
        at,
        transfer_s: 60 * minutes,
      }),
    });
  }

  takeOff(chosen) {
    this.dialog.open({
      title: "Take a train off",
      fields: [
        choice("Train", "train", [["", "Choose"], ...this.#trains()], chosen),
        h("p.warn", {}, "Its blocks then count as free. Make sure that it has left the line."),
      ],
      train: chosen,
      command: ({ train }) => ({ kind: "cancel_train", train }),
    });
  }

  addTrain() {
    const each = (names) => [["", "Choose"], ...[...names].map((name) => [name])];
    this.dialog.open({
      title: "Add a train",
      fields: [
        field("Train", h("input", { name: "train", required: true, maxlength: 200 })),
        choice("Route", "route", each(this.railway.routes.keys())),
        choice("Stock", "stock", each(this.railway.stock.keys())),
        hint("It appears, and is planned, with its first position report."),
      ],
      isUntried: true,
      tracks: ({ route }) =>
        this.railway.routes.get(route)?.legs.map(([, { id }]) => this.railway.rails(id)) ?? [],
      command: ({ train, route, stock }) => ({
        kind: "add_train",
        train: train.trim(),
        route,
        stock,
      }),
    });
  }

  #routesOf(train) {
    return get(`reroutings?train=${encodeURIComponent(train)}`).catch(() => []);
  }

  /** Those that are on the railway, and then those that the plan expects. */
  #trains() {
    const holding = [...this.feed.blocks.values()].flatMap(({ train }) => train ?? []);
    const present = new Set([...this.feed.advice.keys(), ...holding].sort());
    const coming = new Set(this.desk.plan.paths.map(({ train }) => train).sort());
    return [
      ...[...present].map((id) => [id]),
      ...[...coming].filter((id) => !present.has(id)).map((id) => [id, `${id}, still to come`]),
    ];
  }

  /** The stops and junctions ahead of a train, or its stops and timing points. */
  #ahead(id, isForWindow = false) {
    const train = this.feed.trains.get(id);
    if (!train) return [];
    const { places, junctions } = this.railway.routeOf(train);
    const calls = places.filter(({ stop }) => stop || isForWindow);
    const ahead = [
      ...calls.map(({ at, position }) => [at, position]),
      ...(isForWindow ? [] : junctions),
    ]
      .filter(([, position]) => position >= train.position_m)
      .sort((a, b) => a[1] - b[1]);
    return [...new Map(ahead).keys()].map((name) => [name, this.railway.nameOf(name)]);
  }

  #moment(text) {
    return text ? momentOf(text, this.feed.now) : null;
  }

  #after(minutes, start) {
    return minutes ? Math.max(start ?? 0, this.feed.now) + 60 * minutes : null;
  }
}

/** Routes that would read the same are told apart by a track that fewest of the others have. */
function routeNames(routes, railway) {
  const texts = routes.map(({ via, is_planned }) =>
    is_planned ? "Back to its own route" : rerouteText(via, railway),
  );
  return routes.map(({ via, extra_s }, index) => {
    const twins = routes.filter((_, other) => other !== index && texts[other] === texts[index]);
    const uses = (track) => twins.filter((twin) => twin.via.includes(track)).length;
    const [own] = via
      .filter((track) => uses(track) < twins.length)
      .sort((a, b) => uses(a) - uses(b));
    return `${signed(extra_s)} ${texts[index]}${own ? `, over ${railway.nameOf(own)}` : ""}`;
  });
}
