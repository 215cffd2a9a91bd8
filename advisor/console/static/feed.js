// Keeps a copy of the console's picture, and knows when that copy can no longer be trusted.

import { Railway } from "./railway.js";
import { useTimeZone } from "./words.js";

const KEYED = ["trains", "advice", "forecasts", "junctions", "blocks", "tracks", "alerts"];
const WHOLE = ["status", "instructions", "today", "plan", "paths"];
const SILENCE_S = 2; // The console sends four frames a second.
const RETRY_S = 1;

const seconds = () => performance.now() / 1000;

export async function get(path) {
  const response = await fetch(`api/${path}`);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export async function loadRailway() {
  for (;;) {
    const described = await get("railway").catch(() => null);
    if (described) {
      useTimeZone(described.timezone);
      return new Railway(described);
    }
    await new Promise((resume) => setTimeout(resume, RETRY_S * 1000));
  }
}

export class Feed {
  #source = null;
  #heard = -Infinity;
  #tried = -Infinity;
  #quickest = Infinity;
  #lost = false;

  /** `listener` gets each frame and whether it is a snapshot, and nothing while there is silence. */
  constructor(railway, query, listener) {
    Object.assign(this, { railway, query, listener, frameTime: 0 });
    this.#empty();
    this.#watch();
    setInterval(() => this.#watch(), 250);
    document.addEventListener("visibilitychange", () => this.#watch());
  }

  /** The service's time; zero while that is unknown. */
  get now() {
    return this.frameTime && this.frameTime + (seconds() - this.#heard);
  }

  /** Why the picture is not live; null if it is. */
  get fault() {
    if (this.#heard === -Infinity && !this.#lost) return "Connecting";
    if (this.#lost || seconds() - this.#heard > SILENCE_S) return "No connection to the console";
    if (!this.connected) return "No connection to the broker";
    return this.status?.online ? null : "The advisory service is offline";
  }

  /** A train's advice, if it is still valid. */
  validAdvice(id) {
    const advice = this.advice.get(id);
    return advice && !this.fault && this.now <= advice.valid_until ? advice : null;
  }

  #empty() {
    for (const section of KEYED) this[section] = new Map();
    for (const section of WHOLE) this[section] = null;
  }

  #watch() {
    // A browser has only six connections to a host, so a page out of sight gives up its own.
    const silent = seconds() - Math.max(this.#heard, this.#tried) > SILENCE_S;
    if (this.#source && (silent || document.hidden)) this.#drop();
    if (!this.#source && !document.hidden && seconds() > this.#tried + RETRY_S) this.#open();
    if (this.#lost) this.listener();
  }

  #drop() {
    this.#source.close();
    this.#source = null;
    this.#lost = true;
  }

  #open() {
    this.#tried = seconds();
    this.#quickest = Infinity;
    this.#source = new EventSource(`api/stream${this.query}`);
    this.#source.onerror = () => this.#drop();
    for (const kind of ["snapshot", "change"]) {
      this.#source.addEventListener(kind, ({ data }) => this.#take(JSON.parse(data), kind));
    }
  }

  #take(frame, kind) {
    if (frame.bundle !== this.railway.bundle) return location.reload();
    const underWay = seconds() - frame.sent_at;
    this.#quickest = Math.min(this.#quickest, underWay);
    if (underWay - this.#quickest > SILENCE_S) return this.#drop(); // Old frames from a backlog.
    if (kind === "snapshot") this.#empty();
    for (const section of KEYED) {
      for (const [id, entry] of Object.entries(frame[section] ?? {})) {
        if (entry) this[section].set(id, entry);
        else this[section].delete(id);
      }
    }
    for (const name of ["connected", ...WHOLE]) {
      if (name in frame) this[name] = frame[name];
    }
    [this.frameTime, this.#heard, this.#lost] = [frame.now, seconds(), false];
    this.listener(frame, kind === "snapshot");
  }
}
