// Sends what a dispatcher has decided, under the name in the dialog.

import { $ } from "./dom.js";

/** The answer, which also stands for a failure: `unsure` if it may have been carried out. */
export async function send(fields, path = "commands") {
  try {
    const response = await fetch(`api/${path}`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ ...fields, sender: $("sender").value.trim() || "console" }),
    });
    if (response.ok) return await response.json();
    const reason = (await response.text()).replace(/^command\/[^:]*: /, ""); // Without its topic.
    return { accepted: false, unsure: response.status === 504, reason };
  } catch {
    return { accepted: false, unsure: true, reason: "there is no connection to the console" };
  }
}

export const refusal = ({ unsure, reason }) =>
  `✕ ${unsure ? "Not confirmed" : "Refused"}: ${reason}`;
