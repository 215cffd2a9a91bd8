// How times, speeds and codes are put to people.

export const KMH = 1 / 3.6;
export const STATION_M = 2000; // A shorter way round with one stop on it is only another platform.
let clockFormat, dayFormat;

export function useTimeZone(timeZone) {
  const parts = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
  clockFormat = new Intl.DateTimeFormat("en-GB", { timeZone, ...parts });
  dayFormat = new Intl.DateTimeFormat("en-GB", { timeZone, day: "numeric", month: "short" });
}

export const clock = (t) => (t ? clockFormat.format(t * 1000) : "--:--:--");
export const shortClock = (t) => clock(t).slice(0, 5);

/** A time that is more than half a day off needs its date. */
export const dayAndClock = (t, now) =>
  (Math.abs(t - now) > 43200 ? `${dayFormat.format(t * 1000)} ` : "") + shortClock(t);

/** The moment nearest to `now` at which the railway's clocks show "HH:MM" or "HH:MM:SS". */
export function momentOf(text, now) {
  const seconds = (shown) => shown.split(":").reduce((sum, n, i) => sum + n * 60 ** (2 - i), 0);
  const step = (t) =>
    Math.floor(t) + ((seconds(text) - seconds(clock(t)) + 129600) % 86400) - 43200;
  return step(step(now)); // The clocks may be changed in between.
}

export const byName = new Intl.Collator("en", { numeric: true }).compare;
export const kmh = (speed) => Math.round(speed / KMH);
export const km = (metres) => (metres / 1000).toFixed(1);
export const percent = (share) => `${Math.round(100 * share)}%`;
export const distance = (m) => (m < 995 ? `${Math.round(m / 10) * 10} m` : `${km(m)} km`);
export const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** In one line, or in two of about `most` characters. */
export function wrapped(text, most) {
  const space = text.length > most ? text.lastIndexOf(" ", most) : -1;
  const lines = space > 0 ? [text.slice(0, space), text.slice(space + 1)] : [text];
  return lines.map((part) => clipped(part, most + 6));
}

export function minutes(seconds) {
  const whole = Math.round(Math.abs(seconds));
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

export const signed = (seconds) => `${Math.round(seconds) < 0 ? "−" : "+"}${minutes(seconds)}`;

/** A text about platforms with their station, unless it names that already. */
export const atStation = (text, name) => (text.includes(name) ? text : `${text} at ${name}`);

/** A way over other tracks, by the two longest of them, or by its platform if it is short. */
export function rerouteText(via, railway) {
  const tracks = via.map((id) => railway.tracks.get(id)).filter(Boolean);
  const platforms = tracks.filter(({ stops_m }) => Object.keys(stops_m).length);
  if (platforms.length === 1 && tracks.every(({ length_m }) => length_m < STATION_M)) {
    return `Via ${atStation(railway.nameOf(platforms[0].id), Object.keys(platforms[0].stops_m)[0])}`;
  }
  const longest = tracks.toSorted((a, b) => b.length_m - a.length_m).slice(0, 2);
  const names = tracks
    .filter((track) => longest.includes(track))
    .map(({ id }) => railway.nameOf(id));
  return `Via ${[...new Set(names)].join(" and ")}`;
}

/** The class that colours a delay. */
export function lateness(delay, railway) {
  return delay > railway.punctual_s ? "bad" : delay >= 60 ? "warn" : "fine";
}

export const REGIMES = {
  accelerate: "Accelerate",
  hold: "Hold",
  coast: "Coast",
  brake: "Brake",
  stop: "Stop",
  none: "No advice",
};

export const hasSpeed = ({ regime, speed_mps }) =>
  ["accelerate", "hold", "brake"].includes(regime) && speed_mps > 0;

export const action = (cue) =>
  REGIMES[cue.regime] + (hasSpeed(cue) ? ` ${kmh(cue.speed_mps)}` : "");

const REASONS = {
  on_time: "Running to time",
  late: "Making up time",
  early: "Time in hand",
  clear_junction: "Clearing the junction",
  yield: "Giving way",
  train_ahead: "Train ahead",
  train_behind: "Train behind",
  signal: "Signal at stop",
  held: "Held by the dispatcher",
  closed: "Track closed",
  speed_limit: "Speed limit ahead",
  station: "Station stop",
  no_timetable: "No timetable",
  silent: "No position reports",
  stale: "Position too old",
  no_position: "Position unknown",
  no_speed: "Speed unknown",
  stall: "Cannot start here",
  finished: "Journey complete",
  cancelled: "Train cancelled",
};

export function reason({ reason: code, target }, railway) {
  const isAtJunction =
    target && ["yield", "clear_junction"].includes(code) && railway.junctions.has(target.at);
  const where = isAtJunction ? ` at ${railway.nameOf(target.at)}` : "";
  return (REASONS[code] ?? code.replaceAll("_", " ")) + where;
}
