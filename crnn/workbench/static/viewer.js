// The whole page with its lines: zoom, pan, and the gestures that mend a line.

import { lineAddress } from "./api.js";
import { byId, element, shape } from "./dom.js";

const HANDLE_PX = 5, CLICK_PX = 4, MOST_ZOOM = 30;
const HINTS = {
  "": "Scroll to zoom, drag to move, and drag a line's round ends to stretch it.",
  draw: "Drag along the foot of the letters, from one end of the line to the other. Esc cancels.",
  split: "Click where the marked line should be cut. Esc cancels.",
};

export class Viewer {
  // `listener` has choose(id) and mend(action, points).
  constructor(listener) {
    Object.assign(this, { listener, svg: byId("scan"), tool: "", page: null, current: null });
    this.svg.addEventListener("pointerdown", (event) => this.#drag(event));
    this.svg.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    for (const button of document.querySelectorAll("[data-tool]")) {
      button.onclick = () => this.setTool(this.tool === button.dataset.tool ? "" : button.dataset.tool);
    }
    for (const button of document.querySelectorAll("[data-zoom]")) button.onclick = () => this.#zoom(+button.dataset.zoom);
    this.setTool("");
  }

  setTool(tool) {
    this.tool = tool;
    this.svg.classList.toggle("drawing", Boolean(tool));
    for (const button of document.querySelectorAll("[data-tool]")) button.ariaPressed = button.dataset.tool === tool;
    byId("hint").textContent = HINTS[tool];
  }

  // `box` marks a word that was searched for.
  show(page, current, box) {
    const isNew = page.key !== this.page?.key, hasMoved = isNew || current?.id !== this.current?.id;
    Object.assign(this, { page, current });
    this.svg.toggleAttribute("hidden", !page.size);
    byId("tools").hidden = byId("hint").hidden = !(byId("strips").hidden = Boolean(page.size));
    if (!page.size) return this.#showStrips(isNew);
    if (isNew) this.image = shape("image", { href: `sheets/${page.key}/scan`, width: page.size[0], height: page.size[1], preserveAspectRatio: "none" });
    const lines = page.lines.map((line) => {
      const group = shape("g", { class: `${line.state}${line === current ? " current" : ""}`, "data-line": line.id });
      group.append(shape("polygon", { points: line.polygon }), shape("polyline", { points: line.baseline }));
      return group;
    });
    const ends = current ? [["start", current.baseline[0]], ["end", current.baseline.at(-1)]] : [];
    this.handles = ends.map(([end, [cx, cy]]) => shape("circle", { cx, cy, "data-end": end }));
    const marks = box ? [shape("rect", { x: box[0], y: box[1], width: box[2] - box[0], height: box[3] - box[1] })] : [];
    // The scan stays in place, or it would flicker.
    for (const child of [...this.svg.children]) if (child !== this.image) child.remove();
    this.svg.append(...(isNew ? [this.image] : []), ...lines, ...marks, ...this.handles);
    this.#look(isNew ? [0, 0, ...page.size] : this.box);
    if (hasMoved && current) this.#reveal(current);
  }

  #showStrips(isNew) {
    const { page } = this, strips = byId("strips");
    const strip = (line) => element("img", { src: lineAddress(page.key, line), alt: line.id, onclick: () => this.listener.choose(line.id) });
    if (isNew) strips.replaceChildren(...page.lines.map(strip));
    page.lines.forEach((line, at) => strips.children[at].classList.toggle("current", line === this.current));
    strips.querySelector(".current")?.scrollIntoView({ block: "nearest" });
  }

  #look(box) {
    this.svg.setAttribute("viewBox", (this.box = box).join(" "));
    for (const handle of this.handles) handle.setAttribute("r", HANDLE_PX / (this.svg.getScreenCTM()?.a || 1));
  }

  #reveal({ baseline }) {
    const [x, y, width, height] = this.box, middle = [0, 1].map((axis) => (baseline[0][axis] + baseline.at(-1)[axis]) / 2);
    const isInside = (at, start, length) => at > start + 0.05 * length && at < start + 0.95 * length;
    if (width >= this.page.size[0]) return;
    this.#look([isInside(middle[0], x, width) ? x : middle[0] - width / 2, isInside(middle[1], y, height) ? y : middle[1] - height / 2, width, height]);
  }

  #zoom(factor, around) {
    const [x, y, width, height] = this.box, whole = this.page.size;
    if (!factor || width / factor >= whole[0]) return this.#look([0, 0, ...whole]);
    if (width / factor < whole[0] / MOST_ZOOM) return;
    const [px, py] = around ?? [x + width / 2, y + height / 2];
    this.#look([px - (px - x) / factor, py - (py - y) / factor, width / factor, height / factor]);
    if (!around && this.current) this.#reveal(this.current);
  }

  #wheel(event) {
    event.preventDefault();
    this.#zoom(Math.exp(-Math.max(-100, Math.min(100, event.deltaY)) / 400), this.#point(event));
  }

  #point(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    return [x, y];
  }

  #drag(down) {
    if (down.button) return;
    down.preventDefault(); // the text keeps the focus
    const { svg, tool } = this, start = this.#point(down), end = tool ? "" : down.target.dataset.end;
    const clicked = down.target.closest("[data-line]")?.dataset.line;
    const [x1, y1] = end ? this.current.baseline.at(end === "start" ? -1 : 0) : start;
    const rubber = shape("line", { x1, y1, x2: start[0], y2: start[1] });
    if (end || tool === "draw") svg.append(rubber);
    svg.setPointerCapture(down.pointerId);
    svg.onpointermove = (event) => {
      const [x, y] = this.#point(event), [left, top, ...size] = this.box;
      rubber.setAttribute("x2", x);
      rubber.setAttribute("y2", y);
      if (!end && !tool) this.#look([left + start[0] - x, top + start[1] - y, ...size]);
    };
    svg.onpointerup = svg.onpointercancel = (event) => {
      svg.onpointermove = svg.onpointerup = svg.onpointercancel = null;
      rubber.remove();
      const isClick = Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < CLICK_PX, point = this.#point(event);
      if (event.type === "pointercancel" || tool !== this.tool) return;
      if (tool === "split" || (tool === "draw" && !isClick)) {
        this.setTool("");
        this.listener.mend(tool, tool === "draw" ? [start, point] : [point]);
      } else if (end && !isClick) this.listener.mend(end, [point]);
      else if (isClick && clicked && !tool) this.listener.choose(clicked);
    };
  }
}
