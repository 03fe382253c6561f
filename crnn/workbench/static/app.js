// Which view the address asks for.

import { get, saving } from "./api.js";
import { byId, link, showAlone } from "./dom.js";
import { Editor } from "./editor.js";
import { offerDownloads, watchTraining } from "./jobs.js";
import { showHits, showPages, showSlips, showTeaching } from "./lists.js";

let editor, visit = 0;

async function route() {
  const own = ++visit, isWanted = () => own === visit;
  const [, view, ...parts] = location.hash.split("/").map(decodeURIComponent);
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.dataset.view === (!view || view === "page" ? "pages" : view) ? "page" : null;
  try {
    editor?.leave();
    await saving.done;
    if (!editor || !view) await loadFolder();
    if (!isWanted()) return;
    editor.queue = null;
    if (view === "page") await editor.open(parts[0], parts[1], parts[2] ? parts[2].split(",").map(Number) : null);
    else if (view === "teach") await showTeaching(editor, isWanted);
    else if (view === "slips") await showSlips(editor, isWanted);
    else if (view === "search") await showHits(parts[0], isWanted);
    else showPages(editor.folder);
  } catch (error) {
    if (isWanted()) showAlone("That did not work", error.message, link("#/", "All pages"));
  }
}

async function loadFolder() {
  const folder = await get("sheets");
  if (editor) return Object.assign(editor, { folder });
  editor = new Editor(folder);
  document.title = `${(byId("folder").textContent = folder.name)} · crnn`;
  offerDownloads(folder.ofLines, () => editor.page && editor.choose(editor.lineId));
  watchTraining(() => editor.reload());
}

function go(hash) {
  if (location.hash === hash) route();
  location.hash = hash;
}

byId("search").onsubmit = (event) => {
  event.preventDefault();
  const query = event.target.elements[0].value.trim();
  if (query) go(`#/search/${encodeURIComponent(query)}`);
};
// A link to the present view opens it anew.
document.addEventListener("click", (event) => event.target.closest("a")?.getAttribute("href") === location.hash && route());
addEventListener("hashchange", route);
route();
