// The dispatcher's console: joins the feed to the panels.

import { Alerts } from "./alerts.js";
import { TimeAxis } from "./axis.js";
import { Cards } from "./cards.js";
import { Commands } from "./commands.js";
import { Decisions } from "./decisions.js";
import { Diagram } from "./diagram.js";
import { CommandDialog } from "./dialog.js";
import { $, h, patch } from "./dom.js";
import { Feed, loadRailway } from "./feed.js";
import { scheduled, showFrame } from "./frame.js";
import { Graph } from "./graph.js";
import { drawInstructions } from "./instructions.js";
import { Plan } from "./plan.js";
import { PlatformChart } from "./platforms.js";
import { drawRisk } from "./risk.js";
import { showSheet } from "./sheets.js";
import { dangersIn } from "./standing.js";
import { Trails } from "./trails.js";
import { drawTrains } from "./trains.js";
import { minutes, percent, shortClock } from "./words.js";

const railway = await loadRailway();
const desk = { railway, selected: null, select, pickTrack, tryOut, redraw: scheduled(draw) };
/** Tracks, by their names in the file: those that a command offers, and those that it is about. */
desk.marked = { offered: new Set(), chosen: new Set() };
desk.dangers = new Map();
desk.trails = new Trails();
desk.feed = new Feed(railway, "", (frame, isSnapshot) => {
  if (isSnapshot) desk.trails.load().then(desk.redraw);
  if (frame) desk.trails.follow(frame);
  if (frame) desk.dangers = dangersIn(desk.feed);
  desk.redraw();
});
desk.plan = new Plan(railway, desk.feed);
desk.axis = new TimeAxis(desk.feed, scheduled(drawCharts));
const dialog = new CommandDialog(desk);
desk.commands = new Commands(desk, dialog);
const diagram = new Diagram($("diagram-panel"), desk);
const graph = new Graph($("graph"), desk);
const platforms = new PlatformChart($("platforms"), desk);
const panels = [
  diagram,
  new Decisions($("decisions"), $("decision-count"), desk),
  new Cards($("junctions"), desk),
  new Alerts(desk),
];

function draw() {
  drawCharts();
  for (const panel of panels) panel.draw();
  drawTrains(desk);
  drawInstructions(desk);
  drawRisk(desk);
  drawFigures(desk.feed);
  showFrame(desk.feed);
}

function drawCharts() {
  for (const chart of [graph, platforms]) if (!chart.element.hidden) chart.draw();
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

/** Selecting the selected train lets it go, unless it `stays`. */
function select(id, stays = false) {
  desk.selected = id === desk.selected && !stays ? null : id;
  const train = desk.feed.trains.get(desk.selected);
  if (train) {
    diagram.reveal(train);
    showRouteOf(train);
    const [stop] = desk.plan.pathsOf(id)[0]?.stops ?? [];
    if (stop && $("platforms").hidden) $("station").value = platforms.station = stop.at;
  }
  desk.redraw();
}

function pickTrack(track) {
  if (!railway.recording && !dialog.pick(track)) desk.commands.forTrack(track);
}

/** Draw the paths of a form's what-if over the plan, on a route where they are seen. */
function tryOut(form, paths) {
  desk.plan.tryOut(paths);
  $("diagram-panel").classList.toggle("picking", Boolean(form?.pick));
  const [chosen, train] = [[...desk.marked.chosen], desk.feed.trains.get(form?.train)];
  const has = (route) => chosen.every((track) => route.position(track, 0) !== undefined);
  if (train) showRouteOf(train);
  else if (!has(graph.route)) showRoute([...railway.routes.values()].find(has) ?? graph.route);
  if (paths?.length && $("charts").hidden) showTab($("graph-tab"));
  if (form && !paths && chosen.length) diagram.revealTracks(chosen);
  desk.redraw();
}

/** A train on an alternative is shown against the route that it has in the timetable. */
function showRouteOf({ route, service }) {
  showRoute(railway.routes.get(route) ?? railway.routes.get(railway.services[service].route));
}

function showRoute(route) {
  if (route !== graph.route) graph.show(route);
  $("route").value = route.id;
  desk.redraw();
}

/** A tab shows the elements that it controls, and hides those of the other tabs of its panel. */
function showTab(tab) {
  const tabs = [...tab.parentNode.querySelectorAll(".tab")];
  const parts = (each) => each.getAttribute("aria-controls").split(" ");
  for (const other of tabs) other.setAttribute("aria-pressed", other === tab);
  for (const id of tabs.flatMap(parts)) $(id).hidden = !parts(tab).includes(id);
  if (parts(tab).includes("sheets")) showSheet(railway, $("sheets").querySelector("select")?.value);
  desk.redraw();
}

const options = (names) => [...names].map((name) => h("option", { value: name }, name));
patch($("name"), railway.name);
patch($("route"), options(railway.routes.keys()));
patch($("station"), options(platforms.stations.keys()));
$("route").onchange = () => showRoute(railway.routes.get($("route").value));
$("station").onchange = () => {
  platforms.station = $("station").value;
  desk.redraw();
};
$("zoom-in").onclick = () => desk.axis.zoom(1 / 1.5);
$("zoom-out").onclick = () => desk.axis.zoom(1.5);
$("follow").onclick = () => graph.reset();
$("blocking").onchange = () => {
  graph.showsBlocking = $("blocking").checked;
  desk.redraw();
};
$("restrict").onclick = () => desk.commands.restrict();
$("close-track").onclick = () => desk.commands.closeTrack();
$("add-train").onclick = () => desk.commands.addTrain();
$("take-off").onclick = () => desk.commands.takeOff();
$("search").oninput = $("trains").onscroll = scheduled(() => drawTrains(desk));
window.onresize = desk.redraw;
for (const tab of document.querySelectorAll(".tab")) tab.onclick = () => showTab(tab);
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") dialog.close();
  if (event.key === "/" && !event.target.matches("input")) {
    event.preventDefault();
    $("search").focus();
  }
});
