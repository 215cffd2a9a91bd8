// What a dispatcher has to look at: trains in trouble, and the plan's proposals and conflicts.
//
// An item has a `key`, a `train`, what `happens` to that, and the `time` at which. One that can be
// acted on has a `deadline`. It also has a `remedy`, or else what the service `proposes`, what that
// `gains`, and the commands that `accept` and `reject` it.

import { conflictText } from "./conflicts.js";
import { troubleOf } from "./standing.js";
import { minutes, rerouteText, shortClock, signed } from "./words.js";

const [LEAST_WAIT_S, SOON_S] = [60, 1800]; // For a wait that leaves no choice.
const ENDLESS_S = 3600; // The plan takes a closure without an end to last this long.
const [MOST_WAITS, MOST_TROUBLES] = [30, 10];

/** By the time that is left to act. What leaves no choice comes last. */
export function agenda(desk) {
  const items = [troubles, proposals, conflicts, closedWays].flatMap((kind) => kind(desk));
  return items.sort(
    (a, b) => (a.deadline ?? Infinity) - (b.deadline ?? Infinity) || a.time - b.time,
  );
}

/** The service cannot know why a train is silent or stuck. Those that hold up others come first. */
function troubles(desk) {
  const { feed, plan, commands } = desk;
  const kinds = {
    silent: ["sends no positions, and keeps its blocks", "Take off…", "takeOff"],
    stuck: [
      "does not move, though told to go. The plan can only guess for how long",
      "Failed…",
      "reportFailure",
    ],
  };
  const waits = plan.conflicts;
  return [...feed.advice.keys()]
    .flatMap((train) => {
      const [note] = troubleOf(desk, train) ?? [];
      const [happens, text, command] = kinds[note] ?? [];
      if (!happens) return [];
      const remedy = { text, act: () => commands[command](train) };
      const holdsUp = waits.some(({ trains }) => trains[0] === train);
      return { key: `${note} ${train}`, train, happens, remedy, time: 1 - holdsUp, deadline: 1 };
    })
    .sort((a, b) => a.time - b.time)
    .slice(0, MOST_TROUBLES);
}

/** One can still be accepted once its train waits, but it then gains less every second. */
function proposals(desk) {
  const { feed, plan, railway } = desk;
  const others = plan.proposals.length - 1;
  const together = others > 0 ? `, with ${others} other proposal${others > 1 ? "s" : ""}` : "";
  return plan.proposals.map(({ train, tracks, gain_s, deadline }) => {
    const legs = feed.trains.has(train) ? railway.routeOf(feed.trains.get(train)).legs : [];
    const present = legs.map(([, { id }]) => railway.rails(id));
    const via = tracks.filter((track) => !present.includes(track));
    const avoided = present.filter((track) => !tracks.includes(track));
    const parting = legs[present.indexOf(avoided[0])]?.[0];
    return {
      key: JSON.stringify([train, tracks]),
      train,
      time: deadline,
      deadline: Math.min(deadline, plan.heldUpAt(train, parting)),
      happens: obstacle(desk, train, avoided),
      proposes: rerouteText(via, railway),
      gains: `Saves ${minutes(gain_s)}${together}`,
      tracks: via,
      accept: { kind: "reroute", train, tracks },
      reject: { kind: "reject_proposal", train, tracks },
    };
  });
}

/** What is in a train's way on the tracks that a proposal avoids. */
function obstacle(desk, train, avoided) {
  const { feed, plan, railway } = desk;
  const delay = plan.pathsOf(train).at(-1)?.delay_s;
  const late = delay >= LEAST_WAIT_S ? `, and would arrive ${signed(delay)}` : "";
  const closure = feed.instructions?.closures?.find(({ track }) => avoided.includes(track));
  if (closure) return `is bound for the closed ${railway.nameOf(closure.track)}${late}`;
  const [worst] = plan.conflicts
    .filter(({ trains }) => trains.includes(train))
    .sort((a, b) => b.wait_s - a.wait_s);
  if (!worst) return `loses time, or makes others lose it, on its present route${late}`;
  const [first, second] = worst.trains;
  return first === train ? `makes ${second} wait ${minutes(worst.wait_s)}` : waiting(desk, worst);
}

function waiting(desk, conflict) {
  const [first] = conflict.trains;
  const [note] = (desk.feed.advice.has(first) && troubleOf(desk, first)) || [];
  const cause = note ? `. ${first} ${note === "failed" ? "has" : "is"} ${note}` : "";
  return conflictText(conflict, desk) + cause;
}

function conflicts(desk) {
  const { feed, plan } = desk;
  const matters = ({ trains, t, wait_s }) =>
    wait_s >= LEAST_WAIT_S &&
    t < feed.frameTime + SOON_S &&
    trains.some((train) => feed.advice.has(train));
  let room = MOST_WAITS;
  return plan.conflicts
    .filter((conflict) => plan.choiceIn(conflict) || (matters(conflict) && room-- > 0))
    .map((conflict) => {
      const { trains, t: time } = conflict;
      const choice = plan.choiceIn(conflict);
      const item = { key: JSON.stringify(trains), train: trains[1], time };
      return { ...item, happens: waiting(desk, conflict), ...(choice && orderToDecide(choice)) };
    });
}

/** The trains that are to wait for a closure, with no way round it to propose. */
function closedWays({ feed, plan, railway }) {
  const closures = feed.instructions?.closures ?? [];
  const isOpen = (train) => !plan.proposals.some((each) => each.train === train);
  return plan.paths
    .filter(({ running, train }) => running && closures.length && isOpen(train))
    .flatMap(({ train, t, route, blocking }) => {
      const isEntry = ({ start, end, from }, { track, until = t + ENDLESS_S }) =>
        Math.abs(from - until) < 2 &&
        railway.rails(route.locate((start + end) / 2)[0].id) === track;
      const step = blocking.find((each) => closures.some((closure) => isEntry(each, closure)));
      const time = plan.heldUpAt(train, step?.start);
      if (time === Infinity) return [];
      const { track, until } = closures.find((closure) => isEntry(step, closure));
      const end = until ? ` until ${shortClock(until)}` : "";
      const happens = `waits for the closed ${railway.nameOf(track)}${end}`;
      return { key: `closed ${train}`, train, time, happens };
    })
    .slice(0, MOST_WAITS);
}

/** The plan's order is in force already. Accepting it fixes it, and rejecting it fixes the other. */
const orderToDecide = ({ trains, junction, deadline, gain_s, order, other }) => ({
  deadline,
  proposes: `${trains[0]} goes first`,
  caveat: !order && "It waits for a train that has yet to report, so this order cannot be fixed.",
  gains: gain_s >= 1 ? `Saves ${minutes(gain_s)} against the other order` : "The other is no worse",
  accept: order && { kind: "fix_order", junction, order },
  reject: { kind: "fix_order", junction, order: other },
});
