// Where each train has been in the last hour.

import { get } from "./feed.js";

const HISTORY_S = 3600;
const FIX_S = 10;

export class Trails extends Map {
  // By id: `train` as it was last seen, and its `trail` of [time, position].

  #loads = 0;

  async load() {
    const turn = ++this.#loads;
    const history = await get("history").catch(() => []);
    if (turn !== this.#loads) return;
    this.clear();
    for (const { id, train, trail } of history) this.set(id, { train, trail });
  }

  follow(frame) {
    for (const [id, train] of Object.entries(frame.trains ?? {})) {
      if (!train) continue;
      const last = this.get(id);
      const known = last && isSameRun(last.train, train) ? last.trail : [];
      const trail = known.filter(([t]) => t < train.t && t > train.t - HISTORY_S);
      if (trail.length > 1 && trail.at(-1)[0] - trail.at(-2)[0] < FIX_S) trail.pop();
      trail.push([train.t, train.position_m]);
      this.set(id, { train, trail });
    }
    for (const [id, { train }] of this) {
      if (train.t < frame.now - HISTORY_S) this.delete(id);
    }
  }
}

/** A train that is rerouted keeps its metres up to where it is. */
const isSameRun = (one, other) =>
  one.route === other.route || (one.service !== undefined && one.service === other.service);
