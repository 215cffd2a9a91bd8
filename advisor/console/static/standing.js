// How a train stands, in words: its delay, or what is wrong with it and what it waits for.

import { lateness, reason, shortClock, signed } from "./words.js";

const STANDS_MPS = 0.5;
const WAITS = ["yield", "train_ahead", "signal", "closed"];

const entryOf = (list, id) => list?.find(({ train }) => train === id);

/** { note, mood, why }: a few characters for a label, their colour's class, and a sentence. */
export function standing({ feed, railway }, id) {
  const advice = feed.advice.get(id);
  const trouble = (note, why) => ({ note, why, mood: "bad" });
  if (!advice || advice.reason === "silent") return trouble("silent", "No position reports");
  const failure = entryOf(feed.instructions?.failures, id);
  if (failure) return trouble("failed", `Failed, until ${shortClock(failure.until)}`);
  const hold = entryOf(feed.instructions?.holds, id);
  if (hold) return trouble("held", `Held at ${railway.nameOf(hold.at)} by ${hold.sender}`);
  if (feed.trains.get(id)?.is_stuck) return trouble("stuck", "Does not move, though told to go");
  const [delay, mood] = [signed(advice.delay_s), lateness(advice.delay_s, railway)];
  const why = reason(advice, railway);
  if (!WAITS.includes(advice.reason)) return { note: delay, mood, why };
  const other = advice.reason !== "closed" && waitsFor(feed, id);
  const stands = feed.trains.get(id)?.speed_mps < STANDS_MPS;
  return { note: stands ? `waits ${delay}` : delay, mood, why: other ? `${why}: ${other}` : why };
}

/** The train that the plan next has it wait for. */
function waitsFor(feed, id) {
  return feed.plan?.conflicts.find(({ trains }) => trains[1] === id)?.trains[0];
}
