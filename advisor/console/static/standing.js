// How a train stands, in words: its delay, or what is wrong with it and what it waits for.

import { lateness, reason, shortClock, signed } from "./words.js";

const STANDS_MPS = 0.5;
const [AHEAD_M, SOON_S] = [10_000, 300]; // What is further off does not hold a train up.

const entryOf = (list, id) => list?.find(({ train }) => train === id);

/** By train, the text of its unsafe alert that nobody has acknowledged. */
export function dangersIn({ alerts }) {
  const open = [...alerts.values()].filter((a) => a.severity === "unsafe" && !a.acknowledged_by);
  return new Map(open.map(({ train, text }) => [train, text]));
}

/** [a word, a sentence] for what keeps a train from running; undefined if nothing does. */
export function troubleOf({ feed, railway, dangers }, id) {
  if (dangers.has(id)) return ["unsafe", dangers.get(id)];
  const failure = entryOf(feed.instructions?.failures, id);
  if (failure) return ["failed", `Failed, until ${shortClock(failure.until)}`];
  const advice = feed.advice.get(id);
  if (!advice || advice.reason === "silent") return ["silent", "No position reports"];
  const hold = entryOf(feed.instructions?.holds, id);
  if (hold) return ["held", `Held at ${railway.nameOf(hold.at)} by ${hold.sender}`];
  if (feed.trains.get(id)?.is_stuck) return ["stuck", "Does not move, though told to go"];
}

/**
 * A `note` of a few characters, its colour's class as `mood`, and a sentence `why`. A train
 * `isStopped` if it waits or `isTroubled`.
 */
export function standing(desk, id) {
  const { feed, railway } = desk;
  const [note, trouble] = troubleOf(desk, id) ?? [];
  if (note) return { note, why: trouble, mood: "bad", isTroubled: true, isStopped: true };
  const [advice, train] = [feed.advice.get(id), feed.trains.get(id)];
  const [delay, mood] = [signed(advice.delay_s), lateness(advice.delay_s, railway)];
  const cause = train && CAUSES[advice.reason]?.(desk, id, train, advice);
  const waits = advice.reason in CAUSES && train?.speed_mps < STANDS_MPS;
  const why = cause || reason(advice, railway);
  return { note: waits ? `waits ${delay}` : delay, mood, why, isStopped: waits };
}

/** For the reasons that make a train wait: the sentence that names what for, if that is known. */
const CAUSES = { yield: givesWay, train_ahead: behind, signal: behind, closed: closedAhead };

function givesWay(desk, id, train, { target }) {
  const { feed, plan, railway } = desk;
  const { order = [], held_for = {} } = feed.junctions.get(target?.at) ?? {};
  const other = Object.hasOwn(held_for, id) ? held_for[id] : order[order.indexOf(id) - 1];
  if (other) return `Giving way to ${other} at ${railway.nameOf(target.at)}`;
  // It may be first at this junction, and wait for another that it must be given with it.
  const wait = plan.conflicts.find(
    ({ trains, t }) => trains[1] === id && t < feed.frameTime + SOON_S,
  );
  if (!wait?.junction) return behind(desk, id, train);
  return `Giving way to ${wait.trains[0]} at ${railway.nameOf(wait.junction)}`;
}

function behind({ feed, railway }, id, train) {
  const holder = (block) => feed.blocks.get(block.id)?.train;
  const block = blocksAhead(railway, train).find((each) => ![undefined, id].includes(holder(each)));
  return block && `Behind ${holder(block)}`;
}

function closedAhead({ feed, railway }, _, train) {
  const closed = new Set(feed.instructions?.closures?.map(({ track }) => track));
  const tracks = blocksAhead(railway, train).map(({ track }) => railway.rails(track.id));
  const track = tracks.find((name) => closed.has(name));
  return track && `Track closed: ${railway.nameOf(track)}`;
}

const blocksAhead = (railway, train) =>
  railway
    .routeOf(train)
    .blocks.filter(
      ({ start, end }) => end > train.position_m && start < train.position_m + AHEAD_M,
    );
