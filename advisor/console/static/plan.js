// The service's plan, as the panels read it. Nothing here estimates a time.

import { along } from "./curves.js";

const NOTABLE_S = 30; // A shorter wait is absorbed by the advice, and nobody need think about it.
const NOTICE_S = 10; // What the service allows for a change of order to reach a driver.
const NONE = [];

/** A planned path with its times on the clock, and its route. */
function timed(path, railway) {
  const { t } = path;
  return {
    ...path,
    route: railway.routeOf(path),
    line: path.line.map(([after, position]) => [t + after, position]),
    blocking: path.blocking.map(([start, end, from, to]) => ({
      start,
      end,
      from: t + from,
      to: t + to,
    })),
  };
}

export class Plan {
  /** The paths that the command in the dialog would change. */
  whatIf = NONE;
  #message = null;
  #paths = NONE;
  #byTrain = new Map();

  constructor(railway, feed) {
    Object.assign(this, { railway, feed });
  }

  /** Whether the service has a plan that holds. */
  get holds() {
    return this.feed.frameTime <= this.feed.plan?.valid_until;
  }

  get proposals() {
    const now = this.feed.frameTime;
    return this.holds ? this.feed.plan.proposals.filter(({ deadline }) => deadline > now) : NONE;
  }

  /** The waits that are worth knowing of, and not yet over. */
  get conflicts() {
    const now = this.feed.frameTime;
    return (this.holds ? this.feed.plan.conflicts : NONE).filter(
      (each) => each.t + each.wait_s > now && (each.wait_s >= NOTABLE_S || this.choiceIn(each)),
    );
  }

  /** The way to settle a conflict the other way round, while there is one. */
  choiceIn({ trains }) {
    return this.#current?.choices.find(
      (each) => each.deadline > this.feed.frameTime && each.trains.every((t, i) => t === trains[i]),
    );
  }

  /** Of the running trains and those to come. One that reverses has a path for each part. */
  get paths() {
    this.#read();
    return this.#paths;
  }

  pathsOf(train) {
    this.#read();
    return this.#byTrain.get(train) ?? NONE;
  }

  tryOut(paths) {
    this.whatIf = paths?.map((path) => timed(path, this.railway)) ?? NONE;
  }

  /** Seconds until a train needs the signal of a junction; null if the plan does not say. */
  timeToCommit(train, junction) {
    const [path] = this.pathsOf(train);
    const signal = path?.route.junctions.get(junction);
    const step = signal !== undefined && path.blocking.find(({ end }) => end > signal + 1);
    return step ? Math.max(step.from - NOTICE_S - this.feed.frameTime, 0) : null;
  }

  /** When a train comes to a stand short of a position, other than at a stop; else Infinity. */
  heldUpAt(train, position) {
    const [{ line = [], route } = {}] = this.pathsOf(train);
    const isStop = (at) => route.places.some((place) => Math.abs(place.position - at) < 1);
    const stand = line.find(
      ([, at], i) => at <= position && at === line[i + 1]?.[1] && !isStop(at),
    );
    return stand?.[0] ?? Infinity;
  }

  /** The route and the position at which the second train of a conflict waits; else undefined. */
  placeOf({ trains, t, wait_s }) {
    const ends = t + wait_s;
    const path = this.pathsOf(trains[1]).find(({ line }) => line.at(-1)[0] >= ends);
    return path && { route: path.route, position: along(path.line, ends) };
  }

  get #current() {
    const { paths, frameTime } = this.feed;
    return this.holds && frameTime <= paths?.valid_until ? paths : null;
  }

  #read() {
    if (this.#message === this.#current) return;
    this.#message = this.#current;
    this.#paths = this.#message?.paths.map((path) => timed(path, this.railway)) ?? NONE;
    this.#byTrain = new Map();
    for (const path of this.#paths) {
      this.#byTrain.set(path.train, [...(this.#byTrain.get(path.train) ?? []), path]);
    }
  }
}
