// Where a train's present route differs from that of its timetable, in a driver's words.

import { STATION_M, atStation, distance } from "./words.js";

const MOST_TOLD = 2;
const AT_A_STOP_M = 50;
const LINK_M = 1000; // A shorter track is a crossover or a station's, and names no line.

/** The places at which a service stops, along any route that it may be on. */
export function stopsOn(route, service) {
  const names = new Set(service?.calls.filter((call) => call.stops).map((call) => call.at));
  return route.places.filter(({ at, stop }) => stop && names.has(at));
}

/** The nearest changes that are ahead of a train or under way, a sentence each. */
export function changesOfRoute(railway, train) {
  const service = railway.services[train.service];
  const [route, planned] = [railway.routeOf(train), railway.routes.get(service?.route)];
  if (!planned || route === planned) return [];
  const [here, stops] = [train.position_m, stopsOn(route, service)];
  const nameOf = (track) => railway.nameOf(railway.rails(track.id));
  const changes = departures(route, planned).flatMap(({ start, end, legs }) => {
    const calls = stops.filter(({ position }) => position > start && position <= end);
    const platforms = calls
      .filter(({ position }) => here <= position + AT_A_STOP_M)
      .map(({ at, position }) => {
        const usual = planned.places.find((place) => place.at === at).position;
        const [[now], [before]] = [route.locate(position), planned.locate(usual)];
        return `Platform changed: ${atStation(`${nameOf(now)} instead of ${nameOf(before)}`, at)}`;
      });
    const isOtherPlatform = calls.length === 1 && end - start < STATION_M;
    if (isOtherPlatform || here >= end) return platforms;
    const over = mainTracks(legs.filter(([at, track]) => at + track.length_m > here))
      .map(nameOf)
      .join(" and ");
    const after = route.places.findLast(({ position }) => position <= start)?.at;
    const diverted =
      here < start
        ? `Diverted${after ? ` after ${after}` : ""}, in ${distance(start - here)}: over ${over}`
        : `Diverted for another ${distance(end - here)}: over ${over}`;
    return [diverted, ...platforms];
  });
  return changes.slice(0, MOST_TOLD);
}

/** The two longest tracks in their order, or one if the other is only a link. */
function mainTracks(legs) {
  const tracks = legs.map(([, track]) => track);
  const [first, second] = [...tracks].sort((a, b) => b.length_m - a.length_m);
  const isMain = (track) => track === first || (track === second && track.length_m > LINK_M);
  return tracks.filter(isMain);
}

/** The stretches of a route that lie off another, each with its legs. */
function departures(route, planned) {
  const stretches = [];
  for (const [start, track] of route.legs) {
    if (planned.offsets.has(track.id)) continue;
    if (stretches.at(-1)?.end !== start) stretches.push({ start, legs: [] });
    stretches.at(-1).legs.push([start, track]);
    stretches.at(-1).end = start + track.length_m;
  }
  return stretches;
}
