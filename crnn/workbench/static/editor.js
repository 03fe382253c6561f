// Correcting: one line of one page at a time, in the page's order or in a queue's.

import { get, lineAddress, pageAddress, pause, save, saving } from "./api.js";
import { byId, element, link, say, showAlone, showBusy } from "./dom.js";
import { Field } from "./field.js";
import { startPalette } from "./palette.js";
import { Viewer } from "./viewer.js";

const STATES = { open: "Not confirmed", confirmed: "✓ Confirmed", illegible: "Marked illegible" };
const BUSY_AFTER_MS = 300, PREPARE_AFTER_MS = 1000, LINES_AHEAD = 2;
const seen = (line) => line && { id: line.id, text: line.text, state: line.state };

export class Editor {
  page = null;
  queue = null; // its name, its lines, the place in it, and what happens at its end
  #undoable = [];
  #turn = 0; // so that a slow answer does not overtake a later one

  constructor(folder) {
    Object.assign(this, { folder, field: new Field(), viewer: new Viewer(this) });
    const clicks = {
      confirm: () => this.#settle("confirmed"),
      illegible: () => this.#settle("illegible"),
      reopen: () => this.#settle("open"),
      undo: () => this.#undo(),
      "previous-page": () => this.#turnPage(-1),
      "next-page": () => this.#turnPage(1),
    };
    for (const [id, action] of Object.entries(clicks)) byId(id).onclick = action;
    for (const button of document.querySelectorAll("[data-action]")) button.onclick = () => this.mend(button.dataset.action);
    document.addEventListener("keydown", (event) => this.#key(event));
    addEventListener("beforeunload", (event) => (saving.waiting || this.field.isChanged) && event.preventDefault());
    startPalette(this.field);
  }

  get line() {
    return this.page?.lines.find((line) => line.id === this.lineId);
  }

  // Without `lineId`, at the first line that is not confirmed.
  async open(key, lineId, box = null) {
    this.leave();
    const turn = this.#turn;
    const busy = setTimeout(() => turn === this.#turn && showBusy("Reading this page", "crnn finds its lines and reads them. This takes a few seconds, and only the first time."), BUSY_AFTER_MS);
    try {
      await saving.done;
      const page = await get(`sheets/${key}`);
      if (turn !== this.#turn) return;
      const line = page.lines.find((each) => each.id === lineId) ?? page.lines.find((each) => each.state === "open") ?? page.lines[0];
      Object.assign(this, { page, lineId: line?.id, box });
      this.#draw();
      this.#prepareNextPage();
    } catch (error) {
      const next = this.#neighbour(key, 1);
      if (turn === this.#turn) showAlone("This page cannot be opened", error.message, link("#/", "All pages"), ...(next ? [link(pageAddress(next), "Next page", true)] : []));
    } finally {
      clearTimeout(busy);
    }
  }

  // Whatever has been typed is kept, as not confirmed.
  leave() {
    if (this.field.isChanged) this.#change({ action: "text", text: this.field.text, state: "open" });
    this.field.show(null, null);
    this.page = null;
    this.#turn++;
  }

  follow(queue) {
    this.queue = { ...queue, at: 0 };
    return this.open(queue.lines[0].sheet, queue.lines[0].line);
  }

  choose(id) {
    if (saving.isStuck) return;
    if (this.field.isChanged) this.#change({ action: "text", text: this.field.text, state: "open" });
    Object.assign(this, { lineId: id, box: null });
    this.#draw();
  }

  // After a model has read it again.
  async reload() {
    const turn = this.#turn, page = this.page && !saving.waiting && (await get(`sheets/${this.page.key}`).catch(() => null));
    if (page && turn === this.#turn && !saving.waiting) this.#take(page, this.lineId, false);
  }

  async mend(action, points = []) {
    if (saving.isStuck) return;
    this.choose(this.lineId);
    const { lines } = this.page, at = lines.indexOf(this.line), step = { join: 1, later: 1, earlier: -1 }[action];
    const next = action === "delete" ? (lines[at + 1] ?? lines[at - 1])?.id : undefined;
    this.#change({ action: step && action !== "join" ? "move" : action, points, other: step && seen(lines[at + step]) }, next);
  }

  #settle(state) {
    if (!this.line || saving.isStuck) return;
    this.#change({ action: "text", text: this.field.text, state });
    this.#draw();
    if (state !== "open") this.#step(1, true);
  }

  // A text shows as changed at once, and is saved behind the typing.
  async #change(change, nextId) {
    const { page, line } = this, before = seen(line), queueAt = this.queue?.at, isText = change.action === "text";
    if (isText) {
      const state = change.state === "confirmed" && !change.text ? "illegible" : change.state;
      Object.assign(line, { text: state === "illegible" ? "" : change.text, state, doubtful: [] });
      this.field.input.value = line.text;
    }
    try {
      const answer = await save(`sheets/${page.key}`, { ...change, line: before }, change.text);
      this.#undoable.push({ step: answer.undo, key: page.key, lineId: before?.id, queueAt });
      if (this.page?.key === page.key && !saving.waiting) this.#take(answer.page, isText ? this.lineId : (nextId ?? answer.line), !isText);
    } catch (error) {
      say(`${error.message}${change.text ? ` Yours was not saved: “${change.text}”` : ""}`, true);
      if (this.page?.key === page.key) this.reload();
    }
  }

  #take(page, lineId, takesFocus) {
    Object.assign(this, { page, lineId: page.lines.some((line) => line.id === lineId) ? lineId : page.lines[0]?.id });
    this.#draw({ keepsTyping: true, takesFocus });
  }

  async #undo() {
    if (this.field.isChanged) return this.#draw();
    await saving.done;
    const last = this.#undoable.pop();
    if (!last) return;
    await save(`undo/${last.step}`).catch((error) => say(error.message, true));
    if (this.queue && last.queueAt !== undefined) this.queue.at = last.queueAt;
    await this.open(last.key, last.lineId);
  }

  #step(step, goesOn = false) {
    const { queue, page } = this;
    if (saving.isStuck) return;
    if (queue) {
      const next = queue.lines[queue.at + step];
      if (!next) return goesOn ? (this.leave(), queue.finish()) : undefined;
      queue.at += step;
      return next.sheet === page.key && page.lines.some((line) => line.id === next.line) ? this.choose(next.line) : this.open(next.sheet, next.line);
    }
    const next = page.lines[page.lines.indexOf(this.line) + step];
    if (next) this.choose(next.id);
    else if (goesOn && !this.#turnPage(1)) say("That was the last line of the last page.");
  }

  #neighbour(key, step) {
    const keys = this.folder.sheets.filter((sheet) => !sheet.error || sheet.key === key).map((sheet) => sheet.key);
    return keys[keys.indexOf(key) + step];
  }

  #turnPage(step) {
    const key = !saving.isStuck && this.#neighbour(this.page.key, step);
    if (key) location.hash = pageAddress(key);
    return Boolean(key);
  }

  // The server then has it read and decoded, and the browser its first pictures.
  async #prepareNextPage() {
    const turn = this.#turn;
    await pause(PREPARE_AFTER_MS);
    if (turn !== this.#turn) return;
    const next = this.queue?.lines.slice(this.queue.at).find((each) => each.sheet !== this.page.key);
    const key = this.queue ? next?.sheet : this.#neighbour(this.page.key, 1);
    const page = key && (await get(`sheets/${key}`).catch(() => null));
    const line = page?.lines.find((each) => (next ? each.id === next.line : each.state === "open"));
    if (line) new Image().src = lineAddress(key, line);
  }

  #key(event) {
    const isTyping = event.target === this.field.input, withControl = event.ctrlKey || event.metaKey;
    // An input method has its own use for these keys.
    if (!this.page || event.isComposing || event.keyCode === 229 || (!isTyping && event.target.closest("input, header"))) return;
    const actions = {
      ArrowUp: () => this.#step(-1),
      ArrowDown: () => this.#step(1),
      PageUp: () => this.#turnPage(-1),
      PageDown: () => this.#turnPage(1),
      Escape: () => (this.viewer.tool ? this.viewer.setTool("") : this.#draw()),
      Enter: isTyping && !event.repeat && (() => this.#settle(withControl ? "illegible" : event.shiftKey ? "open" : "confirmed")),
      z: withControl && !this.field.isChanged && (() => this.#undo()),
    };
    if (actions[event.key]) {
      event.preventDefault();
      actions[event.key]();
    }
  }

  #draw({ keepsTyping = false, takesFocus = true } = {}) {
    const { page, line, queue } = this, at = page.lines.indexOf(line);
    byId("view").hidden = !(byId("editor").hidden = false);
    byId("line").hidden = !(byId("no-lines").hidden = Boolean(line));
    byId("page-name").textContent = page.name;
    byId("counter").textContent = queue ? `${queue.at + 1} of ${queue.lines.length} in this queue` : line ? `line ${at + 1} of ${page.lines.length}` : "";
    Object.assign(byId("state"), { textContent: STATES[line?.state] ?? "", className: line?.state ?? "" });
    const offered = queue?.lines[queue.at], reading = offered?.line === line?.id && offered?.sheet === page.key && offered.reading;
    byId("remark").hidden = !reading;
    byId("remark").replaceChildren("The trained model reads: ", element("bdi", {}, reading || ""));
    const isLast = at === page.lines.length - 1;
    const disabled = {
      "#reopen": line?.state === "open",
      "#previous-page": !this.#neighbour(page.key, -1),
      "#next-page": !this.#neighbour(page.key, 1),
      "[data-tool=split], [data-action=delete]": !line,
      "[data-action=join], [data-action=later]": isLast,
      "[data-action=earlier]": at < 1,
    };
    for (const [selector, isOff] of Object.entries(disabled)) for (const button of document.querySelectorAll(selector)) button.disabled = isOff;
    const row = (each) => element("li", { className: `${each.state}${each === line ? " current" : ""}`, onclick: () => this.choose(each.id) }, element("span", { dir: "auto" }, each.text));
    byId("lines").replaceChildren(...page.lines.map(row));
    byId("lines").children[at]?.scrollIntoView({ block: "center" });
    this.viewer.show(page, line, this.box);
    this.field.show(page.key, line ?? null, keepsTyping);
    if (takesFocus) this.field.input.focus();
    if (!queue) history.replaceState(null, "", pageAddress(page.key, line?.id));
    for (const next of page.lines.slice(at + 1, at + 1 + LINES_AHEAD)) new Image().src = lineAddress(page.key, next);
  }
}
