// What dispatchers, the plan and planned works have put in force, each with the way to end it.

import { $, h, patch } from "./dom.js";
import { clock, dayAndClock, km, kmh, rerouteText } from "./words.js";

/** For each kind in `instructions`: an entry in words, and the verb and command that end it. */
const KINDS = {
  failures: ({ train }) => [`${train} has failed`, "Mended", { kind: "end_failure", train }],
  closures: ({ track }, name) => [`${name(track)} closed`, "Open", { kind: "open_track", track }],
  holds: ({ train, at }, name) => [
    `${train} held at ${name(at)}`,
    "Release",
    { kind: "release_hold", train },
  ],
  orders: ({ junction, order }, name) => [
    `${name(junction)}: ${order.join(", then ")}`,
    "Release",
    { kind: "release_order", junction },
  ],
  restrictions: ({ id, track, speed_mps, from_m, to_m }, name) => [
    `${kmh(speed_mps)} km/h on ${name(track)}, km ${km(from_m)} to ${km(to_m)}`,
    "Lift",
    { kind: "lift_restriction", restriction: id },
  ],
  windows: (window) => [
    `${window.train} at ${windowText(window)}`,
    "Lift",
    { kind: "lift_window", train: window.train, at: window.at },
  ],
  connections: ({ train, feeder, at }) => [
    `${train} waits for ${feeder} at ${at}`,
    "Lift",
    { kind: "keep_connection", train, feeder, at },
  ],
};

const windowText = ({ at, earliest, latest, min_speed_mps: least, max_speed_mps: most }) =>
  [
    typeof at === "number" ? `km ${km(at)}` : at,
    earliest && `from ${clock(earliest)}`,
    latest && `by ${clock(latest)}`,
    least && `at least ${kmh(least)} km/h`,
    most && `at most ${kmh(most)} km/h`,
  ]
    .filter(Boolean)
    .join(", ");

export function drawInstructions(desk) {
  const { feed, railway, commands } = desk;
  const when = (word, t) => t > feed.now && `, ${word} ${dayAndClock(t, feed.now)}`;
  const item = (key, text, { sender, from_t, until }, verb, onclick) =>
    h(
      "li",
      { key },
      h("span", {}, text, h("small", {}, sender, when("from", from_t), when("until", until))),
      h("button.acts", { onclick, "aria-label": `${verb}: ${text}` }, verb),
    );
  const items = Object.entries(KINDS).flatMap(([kind, describe]) =>
    (feed.instructions?.[kind] ?? []).map((entry) => {
      const [text, verb, command] = describe(entry, (id) => railway.nameOf(id));
      const key = JSON.stringify([command, entry.id]);
      return item(key, text, entry, verb, () => commands.confirm(verb, text, command));
    }),
  );
  const routes = (feed.instructions?.routes ?? [])
    .filter(({ train }) => feed.trains.has(train))
    .map((entry) => {
      const { train, tracks } = entry;
      const own = railway.routes.get(railway.services[feed.trains.get(train).service]?.route);
      const via = tracks.filter((track) => own?.position(track, 0) === undefined);
      const text = `${train}: ${via.length ? rerouteText(via, railway) : "Back on its own route"}`;
      return item(`route ${train}`, text, entry, "Change", () => commands.reroute(train));
    });
  const all = [...items, ...routes];
  patch(
    $("instructions"),
    all.length ? all : h("li.empty", {}, "No order, hold, restriction or closure."),
  );
}
