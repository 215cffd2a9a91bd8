// A junction's table as the rules that a dispatcher can read.

import { $, h, patch } from "./dom.js";
import { get } from "./feed.js";

export async function showSheet(railway, junction = railway.junctions.keys().next().value) {
  if (junction === undefined)
    return patch($("sheets"), h("p.empty", {}, "This railway has no junctions."));
  const options = [...railway.junctions.keys()].map((id) =>
    h("option", { value: id }, railway.nameOf(id)),
  );
  const onchange = ({ target }) => showSheet(railway, target.value);
  const choice = h("div.tools", {}, h("select", { "aria-label": "Junction", onchange }, options));
  const show = (view) => patch($("sheets"), choice, view);
  show(h("p.empty", {}, "Condensing the table…"));
  $("sheets").querySelector("select").value = junction;
  const view = await get(`rules?junction=${encodeURIComponent(junction)}`).then(table, (error) =>
    h("p.empty", {}, `No sheet: ${error.message}`),
  );
  if ($("sheets").querySelector("select").value === junction) show(view);
}

function table({ columns, rows, otherwise }) {
  const row = (tag, cells) =>
    h(
      "tr",
      {},
      cells.map((cell) => h(tag, {}, cell)),
    );
  return [
    h("p.empty", {}, `The first rule that fits applies. ${otherwise}`),
    h(
      "div.sheet",
      { tabindex: 0 },
      h(
        "table",
        {},
        h("thead", {}, row("th", columns)),
        h(
          "tbody",
          {},
          rows.map((cells) => row("td", cells)),
        ),
      ),
    ),
  ];
}
