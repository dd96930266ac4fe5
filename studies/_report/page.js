"use strict";

// A click on a heading sorts its table, and another turns the order round. Empty cells stay last.
for (const heading of document.querySelectorAll("th")) {
  heading.querySelector("button").addEventListener("click", () => {
    const table = heading.closest("table");
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const collator = new Intl.Collator(undefined, { numeric: true });
    const key = (row) => {
      const cell = row.cells[heading.cellIndex];
      return "value" in cell.dataset ? Number(cell.dataset.value) : cell.textContent;
    };
    const order = (a, b) => {
      if (Number.isNaN(a) || Number.isNaN(b)) return Number.isNaN(a) - Number.isNaN(b);
      const numbers = typeof a === "number" && typeof b === "number";
      return sign * (numbers ? (a > b) - (a < b) : collator.compare(a, b));
    };
    for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => order(key(a), key(b))));
  });
}

// Each chart starts as its exported picture, which stays if Plotly cannot run.
async function drawCharts(packed) {
  const bytes = Uint8Array.from(atob(packed.textContent), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const library = document.createElement("script");
  library.textContent = await new Response(stream).text();
  document.head.append(library);
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
  };
  for (const chart of document.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(chart.querySelector("script").textContent);
    await Plotly.newPlot(chart.appendChild(document.createElement("div")), data, layout, config);
    chart.classList.add("drawn");
  }
}

const packed = document.getElementById("plotly");
if (packed) drawCharts(packed);

// A table that does not fit says so, however high its rows are.
function hintAtScrolling() {
  for (const hint of document.querySelectorAll(".rows")) {
    const table = hint.previousElementSibling;
    hint.hidden = table.scrollHeight <= table.clientHeight + 1;
  }
}
hintAtScrolling();
addEventListener("toggle", hintAtScrolling, true);

// A link to a folded section opens it.
function unfold(address) {
  const folded = document.getElementById(address.slice(1))?.querySelector("details");
  if (folded) folded.open = true;
}
unfold(location.hash);
for (const link of document.querySelectorAll("nav a")) link.addEventListener("click", () => unfold(link.hash));

// A study that was killed cannot rewrite its page, which would then say for ever that it is running.
const verdict = document.getElementById("verdict");
const minutes = Math.floor((Date.now() / 1000 - Number(verdict.dataset.written)) / 60);
if (minutes >= 3) {
  verdict.prepend(`This page is ${minutes} minutes old, so the study has probably stopped unfinished. It said:\n`);
}

// Paper has no folded sections.
addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
});
