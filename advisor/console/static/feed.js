// Keeps a copy of the console's picture, and knows when that copy can no longer be trusted.

import { clamp } from "./curves.js";
import { Railway } from "./railway.js";
import { useTimeZone } from "./words.js";

const KEYED = ["trains", "advice", "forecasts", "junctions", "blocks", "tracks", "alerts"];
const WHOLE = ["status", "instructions", "today", "plan", "paths", "caption"];
const SILENCE_S = 2; // The console sends four frames a second.
const RETRY_S = 1;

const seconds = () => performance.now() / 1000;

/** The page's time in a recording. A live console takes no notice of it. */
let moment = Number(new URLSearchParams(location.search).get("at"));
if (!(moment > 0 && moment < Infinity)) moment = 0;

function address(path, more = {}) {
  const url = new URL(`api/${path}`, location.href);
  for (const [name, value] of Object.entries({ at: moment, ...more })) {
    if (value) url.searchParams.set(name, value);
  }
  return url;
}

export async function get(path) {
  const response = await fetch(address(path));
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** The address of a page at a time of a recording. */
export function atMoment(href, time) {
  const url = new URL(href);
  url.searchParams.set("at", Math.floor(time));
  return url.href;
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
  #asked = null; // The moment and the speed of a stream whose snapshot has yet to come.

  /** `listener` gets each frame and whether it is a snapshot, or nothing if no frame has come. */
  constructor(railway, query, listener) {
    Object.assign(this, { railway, query, listener, frameTime: 0, speed: 0 });
    this.#empty();
    this.#watch();
    setInterval(() => this.#watch(), 250);
    document.addEventListener("visibilitychange", () => this.#watch());
  }

  /** The service's time; zero while that is unknown. */
  get now() {
    if (this.railway.recording) return this.frameTime;
    return this.frameTime && this.frameTime + (seconds() - this.#heard);
  }

  /** Why the picture is not that of `now`; null if it is. */
  get fault() {
    if (this.#heard === -Infinity && !this.#lost) return "Connecting";
    if (this.#lost || seconds() - this.#heard > SILENCE_S) return "No connection to the console";
    if (!this.connected) return "No connection to the broker";
    const isOnline = this.status?.online ?? Boolean(this.railway.recording);
    return isOnline ? null : "The advisory service is offline";
  }

  /** A train's advice, if it is still valid. */
  validAdvice(id) {
    const advice = this.advice.get(id);
    return advice && !this.fault && this.now <= advice.valid_until ? advice : null;
  }

  /** The time in a recording that the page shows, or is about to. */
  get moment() {
    return moment;
  }

  /** Go to a time of a recording, and on from there at `speed` times real time. */
  seek(time, speed = this.speed) {
    const { start, end } = this.railway.recording;
    moment = clamp(Math.floor(time), start, end);
    this.speed = moment < end ? speed : 0;
    if (!this.#asked) this.#open(); // Else once the snapshot has come, so that no seeks pile up.
    this.listener();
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
    this.#source = this.#asked = null;
    this.#lost = true;
  }

  #open() {
    this.#tried = seconds();
    this.#quickest = Infinity;
    this.#asked = { moment, speed: this.speed };
    this.#source?.close();
    this.#source = new EventSource(address(`stream${this.query}`, { speed: this.speed }));
    this.#source.onerror = () => this.#drop();
    for (const kind of ["snapshot", "change"]) {
      this.#source.addEventListener(kind, ({ data }) => this.#take(JSON.parse(data), kind));
    }
  }

  #follow(time) {
    moment = time;
    if (time >= this.railway.recording.end) this.speed = 0;
    const url = atMoment(location.href, time);
    try {
      if (url !== location.href) history.replaceState(null, "", url);
    } catch {
      // Safari limits how often the address may change. A later frame tries again.
    }
  }

  #take(frame, kind) {
    const asked = this.#asked;
    const isOvertaken = asked && (asked.moment !== moment || asked.speed !== this.speed);
    this.#asked = null;
    if (isOvertaken) this.#open();
    else if (this.railway.recording) this.#follow(frame.now);
    if (frame.bundle !== this.railway.bundle) return isOvertaken || location.reload();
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
