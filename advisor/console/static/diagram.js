// The panel with the track diagram and, where the railway has a geometry, the map beside it.

import { h, patch, remembered } from "./dom.js";
import { RailwayMap } from "./map.js";
import { Schematic } from "./schematic.js";
import { situationOf } from "./situation.js";

const KEYS = {
  occupied: "Occupied",
  set: "Route set",
  changed: "Changed route",
  shut: "Closed",
  slow: "Restricted",
  crossing: "Crossing",
  stop: "Stop",
  caution: "Caution",
  clear: "Clear",
};

export class Diagram {
  #showsMap = remembered("map") !== "hidden";

  constructor(panel, desk) {
    Object.assign(this, { panel, desk });
    this.hasMap = [...desk.railway.tracks.values()].some(({ map }) => map);
    this.#frame();
    this.schematic = new Schematic(panel.querySelector("#diagram"), desk);
    this.map = this.hasMap ? new RailwayMap(panel.querySelector("#map"), desk) : null;
    this.#frame();
  }

  reveal(train) {
    this.#reveal([this.desk.railway.routeOf(train).locate(train.position_m)]);
  }

  /** By their names in the railway file. */
  revealTracks(names) {
    this.#reveal([...names].map((name) => [this.desk.railway.tracks.get(name)]));
  }

  draw() {
    const situation = situationOf(this.desk);
    this.schematic.picture.show(situation);
    this.map?.picture.show(situation);
  }

  #reveal(places) {
    this.schematic.reveal(places);
    this.map?.picture.reveal(places);
  }

  #toggleMap() {
    this.#showsMap = remembered("map", this.#showsMap ? "hidden" : "shown") === "shown";
    this.#frame();
  }

  /** The two pictures are left to draw themselves: `patch` skips a view that it has seen. */
  #frame() {
    const legend = Object.entries(KEYS).map(([key, text]) =>
      h(`li.for-${key}`, {}, h(`i.key.${key}`), text),
    );
    const toggle = { "aria-pressed": `${this.#showsMap}`, onclick: () => this.#toggleMap() };
    patch(
      this.panel,
      h(
        "header",
        {},
        h("h2", {}, "Track diagram"),
        h("ul.legend", {}, legend),
        h(
          "div.zoom",
          {},
          this.schematic?.picture.viewport.buttons("diagram"),
          this.hasMap && h("button", { key: "map", ...toggle }, "Map"),
        ),
      ),
      h(
        "div.pictures",
        {},
        DIAGRAM,
        this.hasMap &&
          h(
            "div.beside",
            { hidden: !this.#showsMap },
            MAP,
            h("div.zoom", {}, this.map?.picture.viewport.buttons("map")),
          ),
      ),
    );
  }
}

const [DIAGRAM, MAP] = Object.entries({ diagram: "Track diagram", map: "Map" }).map(([id, name]) =>
  h("div.picture", {
    id,
    tabindex: 0,
    role: "group",
    "aria-label": `${name}. Arrow keys pan, plus and minus zoom, Home shows all.`,
  }),
);
