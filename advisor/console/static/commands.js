// Every command goes through one dialog: what it is, what it would do, confirm, and the answer.

import { $, h, patch, remembered } from "./dom.js";
import { KMH, signed } from "./words.js";

async function send(command) {
  try {
    const response = await fetch("api/commands", {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ ...command, sender: $("sender").value.trim() || "console" }),
    });
    if (response.ok) return await response.json();
    return { accepted: false, unsure: response.status === 504, reason: await response.text() };
  } catch {
    return { accepted: false, unsure: true, reason: "there is no connection to the console" };
  }
}

const field = (label, control) => h("label", {}, h("span", {}, label), control);
const number = (name, props) => h("input", { name, type: "number", step: "any", min: 0, ...props });
const option = (value, text, selected) => h("option", { value, selected }, text);
const duration = () =>
  field("For minutes", number("minutes", { min: 1, placeholder: "until lifted" }));

export class Commands {
  #turn = 0;

  constructor(desk) {
    this.desk = desk;
    $("sender").value = remembered("sender") ?? "console";
    $("sender").onchange = () => remembered("sender", $("sender").value);
    $("dismiss").onclick = () => $("command").close();
  }

  fixOrder(junction, order) {
    const list = h(
      "ol",
      {},
      order.map((train) => h("li", {}, train)),
    );
    this.#open(
      `Fix the order at ${junction}`,
      list,
      () => ({ kind: "fix_order", junction, order }),
      true,
    );
  }

  releaseOrder(junction) {
    const text = h("p", {}, "The service chooses the order again.");
    this.#open(`Release the order at ${junction}`, text, () => ({
      kind: "release_order",
      junction,
    }));
  }

  hold(id) {
    const train = this.desk.feed.trains.get(id);
    const route = this.desk.railway.routes.get(train?.route);
    const stops = route?.places
      .filter(({ stop }) => stop)
      .map(({ at, position }) => [at, position]);
    const ahead = [...(stops ?? []), ...(route?.junctions ?? [])]
      .filter(([, position]) => position >= train.position_m)
      .sort((a, b) => a[1] - b[1]);
    const names = [...new Set(ahead.map(([name]) => name))];
    const places = [
      option("", "The first place possible"),
      names.map((name) => option(name, name)),
    ];
    const fields = [field("At", h("select", { name: "at" }, places)), duration()];
    const command = (form) => ({
      kind: "hold",
      train: id,
      at: form.at || null,
      until: this.#until(form),
    });
    this.#open(`Hold ${id}`, fields, command, true);
  }

  releaseHold(train) {
    const text = h("p", {}, "The train is advised to go on.");
    this.#open(`Release ${train}`, text, () => ({ kind: "release_hold", train }));
  }

  restrict(chosen) {
    const fields = [
      this.#track(chosen),
      field("Speed, km/h", number("speed", { min: 5, max: 600, value: 40, required: true })),
      field("From, m", number("from", { placeholder: "its start" })),
      field("To, m", number("to", { placeholder: "its end" })),
      duration(),
    ];
    const command = (form) => ({
      kind: "restrict",
      track: form.track,
      speed_mps: form.speed * KMH,
      from_m: Number(form.from),
      to_m: form.to ? Number(form.to) : null,
      until: this.#until(form),
    });
    this.#open("Restrict the speed", fields, command, true);
  }

  lift(restriction, text) {
    this.#open("Lift the restriction", h("p", {}, text), () => ({
      kind: "lift_restriction",
      restriction,
    }));
  }

  closeTrack() {
    const command = (form) => ({ kind: "close_track", track: form.track, until: this.#until(form) });
    this.#open("Close a track", [this.#track(), duration()], command);
  }

  openTrack(track) {
    const text = h("p", {}, "Trains are advised to enter it again.");
    this.#open(`Open ${track}`, text, () => ({ kind: "open_track", track }));
  }

  #track(chosen) {
    const tracks = [...this.desk.railway.tracks.values()]
      .filter(({ in_file }) => in_file)
      .map(({ id, length_m }) => option(id, `${id} (${length_m} m)`, id === chosen));
    return field("Track", h("select", { name: "track" }, tracks));
  }

  #until({ minutes }) {
    return minutes ? this.desk.feed.now + 60 * minutes : null;
  }

  /** `command` makes the command from the form's values. An answer that is overtaken is dropped. */
  #open(title, fields, command, hasWhatIf = false) {
    const form = $("command-form");
    const ask = async (extra) => {
      const turn = ++this.#turn;
      const ack = await send({ ...command(Object.fromEntries(new FormData(form))), ...extra });
      return turn === this.#turn ? ack : null;
    };
    const preview = async () => {
      if (!hasWhatIf || !form.checkValidity()) return patch($("what-if"));
      patch($("what-if"), h("p.dim", {}, "Simulating…"));
      const ack = await ask({ what_if: true });
      if (ack) patch($("what-if"), whatIf(ack));
    };
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (!$("what-if").querySelector("table")) patch($("what-if"));
      const answer = ask({}); // It reads the fields, which give nothing once they are disabled.
      settle("sending", "Sending…");
      const ack = await answer;
      if (!ack) return;
      if (ack.accepted) settle("accepted", "✓ Accepted by the service");
      else settle("refused", `✕ ${ack.unsure ? "Not confirmed" : "Refused"}: ${ack.reason}`);
    };
    this.#turn++;
    patch($("command-title"), title);
    patch($("fields"), h("div", { key: this.#turn, onchange: preview }, fields));
    settle("ready");
    $("command").showModal();
    preview();
  }
}

function settle(state, text) {
  const isOver = state === "sending" || state === "accepted";
  $("ack").className = state;
  patch($("ack"), text);
  $("fields").disabled = $("confirm").disabled = isOver;
  $("dismiss").textContent = isOver ? "Close" : "Cancel";
  if (isOver) $("dismiss").focus();
}

function whatIf({ accepted, reason, what_if: changes }) {
  if (!accepted) return h("p.warn", {}, `No what-if: ${reason}`);
  const rows = Object.entries(changes ?? {})
    .filter(([, change]) => Math.abs(change) >= 0.5)
    .sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const row = (name, change) =>
    h(
      "tr",
      {},
      h("th", {}, name),
      h("td", { class: change > 0 ? "warn" : "good" }, signed(change)),
    );
  return h(
    "table",
    {},
    h("caption", {}, "What if: change in delay"),
    h(
      "tbody",
      {},
      rows.map((entry) => row(...entry)),
    ),
    h(
      "tfoot",
      {},
      row(
        "All trains",
        rows.reduce((sum, [, change]) => sum + change, 0),
      ),
    ),
  );
}
