// The controls for a recording: a slider for time with its marks, steps, and play.

import { $, h, patch, remembered } from "./dom.js";
import { atMoment } from "./feed.js";
import { clock } from "./words.js";

const SPEEDS = [1, 5, 10, 30, 60, 120];
const STEPS = [
  [-60, "−1 min", "Back one minute"],
  [-10, "−10 s", "Back ten seconds"],
  [10, "+10 s", "Forward ten seconds"],
  [60, "+1 min", "Forward one minute"],
];
const SLIDER_KEYS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };
const PAGE_KEYS = { PageDown: -600, PageUp: 600 };
const TOLD_S = 120; // A mark is put in words for so long after it.

let chosenSpeed = SPEEDS.find((speed) => `${speed}` === remembered("speed")) ?? 10;
let fixed; // What never changes: the marks, and the format of the date.

export function showLookback(feed) {
  const { name, start, end, marks } = feed.railway.recording;
  fixed ??= begin(feed);
  const now = Math.max(feed.moment, start);
  const [before, after] = [marks.findLast(({ t }) => t < now), marks.find(({ t }) => t > now)];
  const latest = marks.findLast(({ t }) => t <= now)?.t;
  const told = marks.filter(({ t }) => t === latest && now < t + TOLD_S);
  // A button that cannot act keeps the focus, which a disabled one would lose.
  const toMark = (mark, text, label) =>
    button(text, label, () => mark && feed.seek(mark.t), { "aria-disabled": `${!mark}` });
  const step = ([seconds, text, label]) =>
    button(text, label, () => feed.seek(feed.moment + seconds), {
      class: Math.abs(seconds) >= 60 && "far",
    });
  patch(
    $("lookback"),
    h(
      "div.transport",
      { role: "group", "aria-label": "Time in the recording" },
      toMark(before, "◂ Mark", "Previous mark"),
      STEPS.slice(0, 2).map(step),
      h("button.play", { onclick: () => playOrPause(feed) }, feed.speed ? "Pause" : "Play"),
      STEPS.slice(2).map(step),
      toMark(after, "Mark ▸", "Next mark"),
      h(
        "select",
        { "aria-label": "Speed", onchange: ({ target }) => choose(feed, Number(target.value)) },
        SPEEDS.map((value) => h("option", { value, selected: value === chosenSpeed }, `${value}×`)),
      ),
    ),
    h(
      "p.told",
      {},
      told.map((mark) => h("span", { class: mark.kind }, `${clock(mark.t)} ${mark.text}`)),
    ),
    h("p.source", {}, `${name}, ${fixed.date.format(now * 1000)}`),
    h(
      "div.timeline",
      {},
      h("time", {}, clock(start)),
      h(
        "div.slider",
        {},
        fixed.marks,
        h("input", {
          id: "moment",
          type: "range",
          min: start,
          max: end,
          "aria-label": "Time",
          "aria-valuetext": clock(now),
          oninput: ({ target }) => feed.seek(target.valueAsNumber),
          onkeydown: (event) => pressed(feed, event),
        }),
      ),
      h("time", {}, clock(end)),
    ),
  );
  $("moment").value = now;
}

function begin(feed) {
  const { start, end, marks } = feed.railway.recording;
  // A link to another page leads to the same moment, however it is followed or copied.
  for (const type of ["pointerdown", "focusin", "click"]) {
    document.addEventListener(type, ({ target }) => {
      const link = target.closest?.("a[href]");
      if (link?.origin === location.origin) link.href = atMoment(link.href, feed.moment);
    });
  }
  const mark = ({ t, kind, text }) =>
    h("i", {
      class: kind,
      style: `left:${(100 * (t - start)) / (end - start || 1)}%`,
      title: `${clock(t)} ${text}`,
      onclick: () => feed.seek(t),
    });
  const timeZone = feed.railway.timezone;
  return {
    marks: h("div.marks", { "aria-hidden": "true" }, marks.map(mark)),
    date: new Intl.DateTimeFormat("en-GB", { timeZone, dateStyle: "medium" }),
  };
}

const button = (text, label, onclick, more) =>
  h("button", { "aria-label": label, title: label, onclick, ...more }, text);

function playOrPause(feed) {
  const { start, end } = feed.railway.recording;
  feed.seek(feed.moment < end ? feed.moment : start, feed.speed ? 0 : chosenSpeed);
}

function choose(feed, speed) {
  chosenSpeed = speed;
  remembered("speed", speed);
  if (feed.speed) feed.seek(feed.moment, speed);
}

/** The slider's own keys would move it by a second, or by a tenth of the recording. */
function pressed(feed, event) {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const seconds = PAGE_KEYS[event.key] ?? SLIDER_KEYS[event.key] * (event.shiftKey ? 1 : 10);
  if (seconds) feed.seek(feed.moment + seconds);
  else if (event.key === " ") playOrPause(feed);
  else return;
  event.preventDefault();
}
