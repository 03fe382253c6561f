// Building the page. Strings become text nodes, and so never markup.

export const byId = (id) => document.getElementById(id);

export function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

export function shape(name, attributes = {}) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function show(...children) {
  byId("editor").hidden = true;
  byId("view").hidden = false;
  byId("view").replaceChildren(...children);
}

// A state that fills the view: empty, busy or failed.
export function showAlone(title, text, ...more) {
  show(element("div", { className: "alone", role: "status" }, element("h1", {}, title), element("p", {}, text), ...more));
}

export const showBusy = (title, text) => showAlone(title, text, element("progress", { ariaLabel: title }));

export const link = (href, text, isMain = false) => element("a", { href, className: `button${isMain ? " primary" : ""}` }, text);

export function fill(notice, text, { isBad = false, more = [] } = {}) {
  notice.hidden = false;
  notice.classList.toggle("bad", isBad);
  notice.replaceChildren(element("span", {}, text), ...more);
}

export const closer = (notice) => element("button", { onclick: () => (notice.hidden = true) }, "Close");

export const say = (text, isBad = false) => fill(byId("message"), text, { isBad, more: [closer(byId("message"))] });
