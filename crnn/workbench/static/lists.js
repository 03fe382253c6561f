// The views beside the editor: the pages, the queues and the hits. Each stops once `isWanted` is false.

import { get, lineAddress, pageAddress, pause, post } from "./api.js";
import { counted, element, link, show, showAlone, showBusy } from "./dom.js";

const rows = (items) => element("ul", { className: "rows" }, ...items.map((item) => element("li", {}, item)));
const trainButton = () => element("button", { className: "primary", onclick: () => document.getElementById("train").click() }, "Train");

export function showPages({ sheets, ofLines }) {
  if (!sheets.length) return showAlone("This folder has no scans", "Put images or PDFs into it, and then load this page again.");
  const done = sheets.reduce((sum, sheet) => sum + sheet.done, 0);
  const first = sheets.find((sheet) => !sheet.error && sheet.done < (sheet.lines ?? 1));
  const advice = done < 50 ? "Correct about fifty, and then choose Train: crnn learns the hand from them." : "Choose Train, and crnn reads the rest better.";
  const row = ({ key, name, lines, done, error }) => {
    if (error) return element("div", { className: "row" }, element("bdi", {}, name), element("span", { className: "fault" }, error));
    const bar = lines ? [element("progress", { max: lines, value: done, ariaLabel: "Lines confirmed" })] : [];
    const count = lines === null ? "not read yet" : lines ? `${done} of ${lines}` : "no lines";
    return element("a", { href: pageAddress(key) }, element("bdi", {}, name), ...bar, element("span", { className: "count" }, count));
  };
  const ways = first ? [link("#/teach", "Correct the lines that teach most", true), link(pageAddress(first.key), "Go page by page")] : [];
  show(
    element("h1", {}, counted(sheets.length, ofLines ? "set" : "page") + (ofLines ? " of lines" : "")),
    element("p", {}, `${counted(done, "line")} confirmed. ${advice}`),
    element("p", {}, ...ways),
    rows(sheets.map(row)),
  );
}

export async function showTeaching(editor, isWanted) {
  for (;;) {
    const { lines, waiting } = await get("queues/teach");
    if (!isWanted()) return;
    if (!waiting && !lines.length) return showAlone("No line is left to offer", "Every line that crnn could read is confirmed.", link("#/", "All pages"), trainButton());
    const finish = () => showAlone("That was the whole queue", "Now let crnn learn from these lines. You can go on correcting while it does.", link("#/", "All pages"), trainButton());
    if (!waiting) return editor.follow({ lines, finish });
    showBusy("Choosing the lines that teach most", `crnn first reads pages from all through the folder. ${counted(waiting, "page")} to go.`);
    await pause(700);
  }
}

export async function showSlips(editor, isWanted) {
  const { lines } = await get("queues/slips");
  if (!isWanted()) return;
  if (!lines.length) return showAlone("No slips to show", "After a training, this offers the confirmed lines that the model disagrees with most. They often hold a typing mistake.", link("#/", "All pages"));
  editor.follow({ lines, finish: () => showAlone("Those were all", "If you have changed some of them, train again.", link("#/", "All pages"), trainButton()) });
}

export async function showHits(query, isWanted) {
  showBusy("Searching", "");
  for (;;) {
    const { hits, busy } = await post(`search?query=${encodeURIComponent(query)}`);
    if (!isWanted()) return;
    if (hits && !hits.length) return showAlone(`No line shows “${query}”`, "Try its beginning with a star, as in harb*, or another spelling.");
    if (hits) return show(element("h1", {}, element("bdi", {}, query)), element("p", {}, `${counted(hits.length, "line")}, the likeliest first. crnn also finds words that it has misread.`), rows(hits.map(hit)));
    showBusy("Searching", `The first search reads every page, and later ones only what has changed. ${busy}`);
  }
}

function hit({ sheet, name, line, text, score, box }) {
  return element(
    "a",
    { href: pageAddress(sheet, line, box ?? ""), className: "hit" },
    element("img", { src: lineAddress(sheet, { id: line }), alt: "", loading: "lazy" }),
    element("bdi", { className: "found" }, text),
    element("span", { className: "quiet" }, element("bdi", {}, name), ` · ${score > 0.8 ? "likely" : score > 0.4 ? "possible" : "unlikely"}`),
  );
}
