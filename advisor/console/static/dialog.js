// A command goes through one dialog: what it is, what it would do, confirm, and the answer.
//
// The dialog covers only its column, so that tracks can be chosen on the diagram, and the what-if
// be seen in the graph. A form, as commands.js makes them, has:
//
//   title, fields   what is shown
//   command         makes the command from the fields' values; a form without one is a menu
//   train           the train that it is about, if any
//   tracks          gives the tracks that it is about, from the values
//   offered, pick   the tracks to choose from, and what choosing one does to the form's elements
//   isUntried       true if the service has no what-if for it
//   needsTrial      true if only the what-if finds out that it would lock trains in

import { $, h, patch, remembered } from "./dom.js";
import { refusal, send } from "./send.js";
import { signed } from "./words.js";

const TYPING_MS = 300; // A what-if costs the service two plans, so it waits for a pause.

export class CommandDialog {
  /** The form that is open and still to be confirmed; else null. */
  form = null;
  #turn = 0;
  #timer = null;
  #isTried = false;
  #opener = null;

  constructor(desk) {
    this.desk = desk;
    $("sender").value = remembered("sender") ?? "console";
    $("sender").onchange = () => remembered("sender", $("sender").value);
    $("dismiss").onclick = () => this.close();
    $("fields").oninput = () => this.#changed();
    $("command-form").onsubmit = (event) => {
      event.preventDefault();
      if (this.form?.command) this.#confirm();
    };
  }

  open(form) {
    if (!$("command").open) this.#opener = document.activeElement;
    this.form = form;
    patch($("command-title"), form.title);
    patch($("fields"), h("div", { key: ++this.#turn }, form.fields));
    $("confirm").hidden = $("sender").parentNode.hidden = !form.command;
    settle("ready");
    $("command").show();
    $("command").previousElementSibling.inert = true;
    ($("fields").querySelector("input, select, button") ?? $("dismiss")).focus();
    this.#changed();
  }

  close() {
    if (!$("command").open) return;
    this.#end();
    this.#turn++;
    $("command").close();
    $("command").previousElementSibling.inert = false;
    (this.#opener?.isConnected ? this.#opener : $("decisions")).focus({ preventScroll: true });
  }

  /** Whether the open form has a use for a track that is chosen on the diagram. */
  pick(track) {
    if (!this.form?.pick) return false;
    this.form.pick(track, $("command-form").elements);
    this.#changed();
    return true;
  }

  get #values() {
    return Object.fromEntries(new FormData($("command-form")));
  }

  #changed() {
    const { form, desk } = this;
    const isReady = form.command && !form.isUntried && $("command-form").checkValidity();
    desk.marked.offered = new Set(form.offered);
    desk.marked.chosen = new Set(form.tracks?.(this.#values).filter(Boolean));
    desk.tryOut(form, null);
    settle("ready");
    patch($("what-if"), isReady && h("p.dim", {}, "Planning with it…"));
    this.#turn++;
    this.#isTried = false;
    $("confirm").textContent = "Confirm";
    clearTimeout(this.#timer);
    if (isReady) this.#timer = setTimeout(() => this.#preview(), TYPING_MS);
  }

  /** The answer; null if it has been overtaken. */
  async #ask(extra) {
    const turn = ++this.#turn;
    const ack = await send({ ...this.form.command(this.#values), ...extra });
    return turn === this.#turn ? ack : null;
  }

  /** Whether the service has found a plan with the command. */
  async #preview() {
    const ack = await this.#ask({ what_if: true });
    if (!ack) return false;
    this.#isTried = true;
    if (!ack.accepted && this.form.needsTrial) $("confirm").textContent = "Confirm anyway";
    patch($("what-if"), whatIf(ack));
    this.desk.tryOut(this.form, ack.paths);
    return ack.accepted;
  }

  async #confirm() {
    clearTimeout(this.#timer);
    if (this.form.needsTrial && !this.#isTried && !(await this.#preview())) return;
    if (!$("what-if").querySelector("table")) patch($("what-if"));
    const answer = this.#ask({}); // It reads the fields, which give nothing once they are disabled.
    settle("sending", "Sending…");
    const ack = await answer;
    if (!ack) return;
    if (!ack.accepted) return settle("refused", refusal(ack));
    settle("accepted", "✓ Accepted by the service");
    this.#end();
  }

  #end() {
    clearTimeout(this.#timer);
    this.form = null;
    for (const tracks of Object.values(this.desk.marked)) tracks.clear();
    this.desk.tryOut(null, null);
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
  const total = rows.reduce((sum, [, change]) => sum + change, 0);
  const row = ([name, change]) => {
    const mood = change > 0 ? "warn" : "good";
    return h("tr", {}, h("th", {}, name), h("td", { class: mood }, signed(change)));
  };
  return h(
    "table",
    {},
    h("caption", {}, "What if: change in delay"),
    h("thead", {}, row(["All trains", total])),
    h("tbody", {}, rows.map(row)),
  );
}
