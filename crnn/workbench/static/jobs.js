// Training and downloads, which run on the server while the typing goes on.

import { get, pause, post, saving } from "./api.js";
import { byId, closer, counted, element, fill, link, say } from "./dom.js";

const POLL_MS = 1500, FEW_LINES = 20;
const percent = (share) => `${(100 * share).toFixed(1)} %`;

function outcome({ before, after, lines, run }) {
  const saved = `The model is in ${run}.`;
  if (before == null) return `Training is done. ${saved}`;
  const measured = `on ${counted(lines, "line")} that it has not learned from${lines < FEW_LINES ? ", which is only a rough guide" : ""}`;
  const next = after < before ? "The other lines have been read again." : "It has not helped there: look at the possible slips, or confirm more lines.";
  return `Wrong characters: ${percent(before)} before training and ${percent(after)} after, ${measured}. ${next} ${saved}`;
}

function showTraining(training) {
  const { state, done, total } = training, notice = byId("training");
  const bar = element("progress", { ariaLabel: "Progress", ...(done ? { max: total, value: done } : {}) });
  const stop = element("button", { onclick: () => post("training/stop").then(showTraining, (error) => say(error.message, true)) }, "Stop");
  byId("train").disabled = ["training", "stopping", "reading"].includes(state);
  if (state === "training") fill(notice, `${total ? `Training, round ${Math.min(done + 1, total)} of ${total}` : "Preparing the lines for training"}. You can go on correcting.`, { more: [bar, stop] });
  else if (state === "stopping") fill(notice, "Stopping the training.");
  else if (state === "reading") fill(notice, `Reading the unconfirmed lines again: page ${done + 1} of ${total || 1}.`, { more: [bar] });
  else if (state === "done") fill(notice, outcome(training), { more: [link("#/slips", "Possible slips"), closer(notice)] });
  else if (state === "stopped") fill(notice, "The training was stopped, and the model is as it was.", { more: [closer(notice)] });
  else if (state === "failed") fill(notice, `The training has failed: ${training.message}`, { isBad: true, more: [closer(notice)] });
}

export async function watchTraining(onNewReadings) {
  let shown, revision;
  byId("train").onclick = async () => {
    await saving.done;
    byId("message").hidden = true;
    post("training/begin").then((training) => showTraining(training, (shown = null)), (error) => say(error.message, true));
  };
  for (; ; await pause(POLL_MS)) {
    const status = await get("status").catch(() => null);
    if (!status) continue;
    byId("train").textContent = status.confirmed ? `Train on ${counted(status.confirmed, "line")}` : "Train";
    byId("folder").title = `Read by the model ${status.model}`;
    if (shown !== (shown = JSON.stringify(status.training))) showTraining(status.training);
    if (revision !== undefined && revision !== status.revision) onNewReadings();
    revision = status.revision;
  }
}

export function offerDownloads(ofLines, beforehand) {
  const menu = byId("downloads");
  if (ofLines) {
    menu.querySelector("[data-suffix=pdf]").remove();
    menu.querySelector("[data-suffix=zip]").textContent = "The confirmed texts' files";
  }
  document.addEventListener("click", (event) => (menu.open &&= menu.contains(event.target)));
  menu.onkeydown = (event) => (menu.open &&= event.key !== "Escape");
  for (const button of menu.querySelectorAll("button")) {
    button.onclick = async () => {
      menu.open = false;
      beforehand();
      await saving.done;
      download(button.dataset.suffix).catch((error) => say(`The download has failed: ${error.message}`, true));
    };
  }
}

async function download(suffix) {
  let answer = suffix === "zip" ? { warnings: [] } : { busy: "" };
  while (!answer.warnings) {
    const progress = /are read; about/.test(answer.busy) ? answer.busy : "";
    fill(byId("message"), `Preparing the download, for which every page is read. ${progress}`, { more: [element("progress", { ariaLabel: "Progress" })] });
    answer = await post(`download/${suffix}`);
  }
  element("a", { href: `download/${suffix}`, download: "" }).click();
  const [first, ...others] = answer.warnings;
  say(`The download has every correction in it. ${first ?? ""}${others.length ? ` There are ${counted(others.length, "more warning")}.` : ""}`);
}
