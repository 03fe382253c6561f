// A line's picture with its text below it, at the same width and with doubtful words marked.

import { lineAddress } from "./api.js";
import { byId, element } from "./dom.js";

const PICTURE_HEIGHT_PX = 120, NARROWEST_PX = 240, PADDING_PX = 28, FONT_PX = [13, 30];
const ruler = document.createElement("canvas").getContext("2d");

export class Field {
  constructor() {
    Object.assign(this, { input: byId("text"), picture: byId("picture"), line: null });
    this.input.addEventListener("input", () => this.#mark());
    this.input.addEventListener("scroll", () => (byId("marks").scrollLeft = this.input.scrollLeft));
    this.picture.addEventListener("load", () => (this.picture.classList.remove("late"), this.#fit()));
    addEventListener("resize", () => this.#fit());
  }

  get text() {
    return this.input.value.trim().replace(/\s+/g, " ");
  }

  get isChanged() {
    return this.line !== null && this.text !== this.line.text.trim().replace(/\s+/g, " ");
  }

  // What is being typed into the same line stays.
  show(key, line, keepsTyping) {
    const isSame = key === this.key && line?.id === this.line?.id, isKept = isSame && keepsTyping && this.isChanged;
    Object.assign(this, { key, line });
    if (!line) return;
    if (!isKept && (!isSame || this.input.value !== line.text)) this.input.value = line.text;
    this.input.placeholder = line.state === "illegible" ? "Illegible" : "";
    const address = lineAddress(key, line);
    if (this.picture.getAttribute("src") !== address) {
      this.picture.src = address;
      this.picture.classList.toggle("late", !this.picture.complete); // the last line's must not stand above this text
    }
    if (!isKept) this.#fit();
    this.#mark();
  }

  type(text) {
    this.input.focus();
    document.execCommand("insertText", false, text); // the one way that the field's own undo knows of
  }

  #mark() {
    const doubtful = new Set(this.line?.doubtful);
    const parts = this.input.value.split(/( )/).map((part) => (doubtful.has(part) ? element("mark", {}, part) : part));
    byId("marks").replaceChildren(...parts);
    if (this.input.scrollWidth > this.input.clientWidth + 1) this.#fit();
  }

  #fit() {
    const { picture, input } = this, field = byId("field"), room = byId("actions").clientWidth;
    const natural = picture.naturalHeight ? (PICTURE_HEIGHT_PX * picture.naturalWidth) / picture.naturalHeight : room;
    ruler.font = `100px ${getComputedStyle(field).fontFamily}`;
    const ems = Math.max(ruler.measureText(input.value).width / 100, 1);
    const width = Math.min(room, Math.max(natural, NARROWEST_PX, ems * FONT_PX[0] + PADDING_PX));
    const size = Math.max(FONT_PX[0], Math.min(FONT_PX[1], (width - PADDING_PX) / ems));
    const spare = (Math.min(width, natural) - PADDING_PX - size * ems) / Math.max(input.value.split(" ").length - 1, 1);
    byId("pair").style.width = `${width}px`;
    field.style.fontSize = `${size}px`;
    field.style.wordSpacing = `${Math.max(0, Math.min(spare, size / 3))}px`;
  }
}
