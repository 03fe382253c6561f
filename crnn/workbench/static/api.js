// Talking to the server.

import { byId, fill } from "./dom.js";

const RETRY_MS = 1500;
const UNREACHABLE = "crnn does not answer. If it has ended, start `crnn correct` again and open its new address.";

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function ask(path, options) {
  const response = await fetch(path, options).catch(() => null);
  if (!response || response.status === 403) throw Object.assign(new Error(UNREACHABLE), { mayPass: true });
  const answer = await response.json().catch(() => ({ error: "crnn has met an error of its own. Its terminal says more." }));
  if (response.ok) return answer;
  throw Object.assign(new Error(answer.error), { mayPass: response.status === 507 });
}

export const get = (path) => ask(path);

export const post = (path, body = {}) =>
  ask(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

export const pageAddress = (key, line = "", box = "") => `#/page/${key}/${encodeURIComponent(line)}/${box}`;

export const lineAddress = (key, line) => `sheets/${key}/line?id=${encodeURIComponent(line.id)}&place=${line.place ?? ""}`;

// Changes go one after the other. While one cannot be saved it is tried again, and no other can be made.
export const saving = { waiting: 0, isStuck: false, done: Promise.resolve() };

export function save(path, body, what = "") {
  saving.waiting++;
  const result = saving.done.then(() => persistently(path, body, what)).finally(() => saving.waiting--);
  saving.done = result.catch(() => {});
  return result;
}

async function persistently(path, body, what) {
  try {
    for (;;) {
      try {
        return await post(path, body);
      } catch (error) {
        if (!error.mayPass) throw error;
        setStuck(true);
        fill(byId("failure"), `Not saved${what && `: “${what}”`}. ${error.message} This page keeps trying.`, { isBad: true });
        await pause(RETRY_MS);
      }
    }
  } finally {
    setStuck(false);
  }
}

function setStuck(isStuck) {
  saving.isStuck = byId("text").readOnly = isStuck;
  byId("failure").hidden = !isStuck;
}
