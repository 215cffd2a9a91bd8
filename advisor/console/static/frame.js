// What both pages have around their content: the theme, the clock and the state of the connection.

import { $, patch, remembered } from "./dom.js";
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

export function showFrame(feed) {
  const { fault, status, railway } = feed;
  const differs = status && status.bundle !== railway.bundle;
  root.dataset.link = fault ? "lost" : "live";
  patch($("clock"), clock(feed.frameTime));
  $("clock").title = railway.timezone;
  patch($("link"), fault ? "Not live" : "Live");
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
