// The dispatcher's console: joins the feed to the panels.

import { Cards } from "./cards.js";
import { Commands } from "./commands.js";
import { Diagram } from "./diagram.js";
import { $, h, patch } from "./dom.js";
import { Feed, loadRailway } from "./feed.js";
import { scheduled, showFrame } from "./frame.js";
import { Graph } from "./graph.js";
import { drawAlerts, drawInstructions, drawTrains } from "./lists.js";
import { drawRisk } from "./risk.js";
import { Runs } from "./runs.js";
import { showSheet } from "./sheets.js";
import { minutes, percent, shortClock } from "./words.js";

const railway = await loadRailway();
const desk = { railway, selected: null, select, redraw: scheduled(draw) };
/** Tracks, by their names in the file: those that a command offers, and those that it is about. */
desk.marked = { offered: new Set(), chosen: new Set() };
desk.pickTrack = (id) => desk.commands.restrict(id);
desk.feed = new Feed(railway, "", (frame, isSnapshot) => {
  if (isSnapshot) desk.runs.load();
  if (frame) desk.runs.follow(frame);
  desk.redraw();
});
desk.runs = new Runs(railway, desk.feed);
desk.commands = new Commands(desk);
const diagram = new Diagram($("diagram-panel"), desk);
const graph = new Graph($("graph"), desk);
const cards = new Cards($("junctions"), desk);

function draw() {
  graph.draw();
  diagram.draw();
  cards.draw();
  drawTrains(desk);
  drawInstructions(desk);
  drawAlerts(desk);
  drawRisk(desk);
  drawFigures(desk.feed);
  showFrame(desk.feed);
}

function drawFigures({ advice, today }) {
  const title = today && `Today, since ${shortClock(today.since)}`;
  const energy = today?.energy_kwh ?? 0;
  const figure = (name, value) => h("div", { title }, h("dt", {}, name), h("dd", {}, value));
  patch(
    $("figures"),
    figure("Running", `${advice.size}`),
    figure("Arrived", `${today?.arrived ?? 0}`),
    figure("Punctual", today?.arrived ? percent(today.punctuality) : "–"),
    figure("Mean delay", today?.arrived ? minutes(today.mean_delay_s) : "–"),
    figure("Energy", energy < 1e4 ? `${energy} kWh` : `${(energy / 1e3).toFixed(1)} MWh`),
  );
}

function select(id) {
  desk.selected = id === desk.selected ? null : id;
  const train = desk.feed.trains.get(desk.selected);
  if (train) {
    diagram.reveal(train);
    const route = railway.routes.get(train.route);
    if (!route.touches(graph.route)) graph.show(route);
    $("route").value = graph.route.id;
  }
  desk.redraw();
}

document.title = `${railway.name} · Railadvisor`;
patch($("name"), railway.name);
patch(
  $("route"),
  [...railway.routes.keys()].map((id) => h("option", { value: id }, id)),
);
$("route").value = graph.route.id;
$("route").onchange = () => graph.show(railway.routes.get($("route").value));
$("zoom-in").onclick = () => graph.zoomTime(1 / 1.5);
$("zoom-out").onclick = () => graph.zoomTime(1.5);
$("follow").onclick = () => graph.reset();
$("blocking").onchange = () => {
  graph.showsBlocking = $("blocking").checked;
  desk.redraw();
};
$("restrict").onclick = () => desk.commands.restrict();
$("close-track").onclick = () => desk.commands.closeTrack();
$("search").oninput = $("trains").onscroll = scheduled(() => drawTrains(desk));
window.onresize = desk.redraw;

const tabs = [...document.querySelectorAll("[aria-controls]")];
for (const tab of tabs) {
  tab.onclick = () => {
    for (const other of tabs) {
      other.setAttribute("aria-pressed", other === tab);
      $(other.getAttribute("aria-controls")).hidden = other !== tab;
    }
    if (!$("sheets").hidden) showSheet(railway, $("sheets").querySelector("select")?.value);
    desk.redraw();
  };
}
document.onkeydown = (event) => {
  if (event.key === "/" && !event.target.matches("input") && !$("command").open) {
    event.preventDefault();
    $("search").focus();
  }
};
