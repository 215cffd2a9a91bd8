// The fields that the commands' forms are made of.

import { h } from "./dom.js";

export const field = (label, control) => h("label", {}, h("span", {}, label), control);
export const hint = (text) => h("p.dim", {}, text);

export const number = (label, name, props) =>
  field(label, h("input", { name, type: "number", step: "any", min: 0, ...props }));

export const time = (label, name) => field(label, h("input", { name, type: "time", step: 1 }));

export const duration = (props = { placeholder: "until lifted" }) =>
  number("For minutes", "minutes", { min: 1, max: 1e6, ...props });

/** `options` are [value, text]. One whose value is empty asks for a choice, unless `isOptional`. */
export function choice(label, name, options, chosen, isOptional = false) {
  const views = options.map(([value, text = value]) =>
    h("option", { value, selected: value === chosen }, text),
  );
  return field(label, h("select", { name, required: !isOptional }, views));
}

export function trackChoice(railway, chosen) {
  const tracks = [...railway.tracks.values()]
    .filter(({ in_file }) => in_file)
    .map(({ id, length_m }) => [id, `${railway.nameOf(id)} (${Math.round(length_m)} m)`]);
  return choice("Track", "track", [["", "Here, or on the diagram"], ...tracks], chosen);
}

/** What a form with a `trackChoice` has besides. */
export const ON_A_TRACK = {
  tracks: ({ track }) => [track],
  pick: (track, elements) => (elements.track.value = track),
};
