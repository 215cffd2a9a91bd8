// What both pages have around their content: the theme, the clock, the state of the connection,
// the demo's commentary, and the controls for a recording.

import { $, patch, remembered } from "./dom.js";
import { showLookback } from "./lookback.js";
import { clock } from "./words.js";

const root = document.documentElement;

function useTheme(theme) {
  root.dataset.theme = theme;
  $("theme").textContent = theme === "day" ? "Night" : "Day";
  $("theme").setAttribute("aria-label", `Change to the ${$("theme").textContent} theme`);
}

useTheme(
  remembered("theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "night" : "day"),
);
$("theme").onclick = () =>
  useTheme(remembered("theme", root.dataset.theme === "day" ? "night" : "day"));

const caption = Object.assign(document.createElement("p"), { id: "caption" });
caption.setAttribute("aria-live", "polite");
$("banner").after(caption);

export function showFrame(feed) {
  const { fault, status, railway } = feed;
  const { recording } = railway;
  const differs = !recording && status && status.bundle !== railway.bundle;
  root.dataset.mode = recording ? "recording" : "live";
  root.dataset.link = fault ? "lost" : "live";
  patch($("clock"), clock(feed.frameTime));
  $("clock").title = railway.timezone;
  patch($("link"), recording ? "Recording, not live" : fault ? "Not live" : "Live");
  patch(caption, feed.caption?.text);
  if (recording) showLookback(feed);
  patch(
    $("banner"),
    fault
      ? `${fault}. Nothing shown is current.`
      : differs && "The service has other tables than this console. Start both from one bundle.",
  );
}

/** Returns a function that asks for `draw`, which then runs once, before the next repaint. */
export function scheduled(draw) {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      draw();
    });
  };
}
