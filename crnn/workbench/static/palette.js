// Characters that a keyboard may lack. Those in confirmed lines come first, also the next time.

import { get } from "./api.js";
import { byId, element } from "./dom.js";

const STORED = "crnn-signs";

export function startPalette(field) {
  const signs = byId("signs"), added = JSON.parse(localStorage.getItem(STORED) ?? "[]");
  let known = [];

  function draw() {
    const buttons = [...new Set([...added, ...known])].map((sign, at) => {
      const title = `U+${sign.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}${at < 9 ? `, Alt ${at + 1}` : ""}`;
      return element("button", { title, tabIndex: at ? -1 : 0, onclick: () => field.type(sign) }, /^\p{M}/u.test(sign) ? `◌${sign}` : sign);
    });
    signs.replaceChildren(...buttons);
  }

  signs.onkeydown = (event) => {
    const neighbour = { ArrowLeft: "previousSibling", ArrowRight: "nextSibling" }[event.key];
    if (neighbour) event.target[neighbour]?.focus();
  };
  field.input.addEventListener("keydown", (event) => {
    const number = event.altKey && !event.ctrlKey && /^Digit([1-9])$/.exec(event.code)?.[1];
    // On some keyboards these keys type a sign of their own.
    if (number && /^\d$/.test(event.key)) {
      event.preventDefault();
      signs.children[number - 1]?.click();
    }
  });
  byId("more-signs").onclick = (event) => {
    const isOpen = signs.classList.toggle("all");
    Object.assign(event.target, { ariaExpanded: isOpen, textContent: isOpen ? "Fewer" : "More" });
  };
  byId("new-sign").onchange = ({ target }) => {
    added.unshift(...target.value.normalize("NFC").split(/\s+/).filter(Boolean));
    localStorage.setItem(STORED, JSON.stringify(added));
    target.value = "";
    draw();
    field.input.focus();
  };
  get("palette").then((answer) => ((known = answer), draw()), () => draw());
}
