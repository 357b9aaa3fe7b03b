// Ask the server how the run stands, twice a second and for ever, and hand the answer to each part of the page.

import { get, Refusal } from "./api.js";
import { Chart } from "./chart.js";
import { byId } from "./dom.js";
import { EventLog } from "./events.js";
import { showStatus } from "./status.js";

const POLL_MS = 500;
const TIMEOUT_MS = 4000;

let run = null;
let failure = "";
let heardAt = Date.now();

// The server has traded a right token for a cookie. Neither kind belongs in a bookmark or the history.
byId("wrong").hidden = !new URLSearchParams(location.search).has("token");
history.replaceState(null, "", location.pathname);

const chart = new Chart();
const log = new EventLog(
  (marks) => {
    chart.marks = marks;
    chart.draw();
  },
  (event) => {
    chart.showAround(event.elapsed_s, event.elapsed_s);
    byId("history").scrollIntoView({ block: "center", behavior: "smooth" });
  },
);

function show() {
  if (run || failure) showStatus(run, failure);
  if (run) chart.update(run);
}

async function poll() {
  setTimeout(poll, await ask());
}

async function ask() {
  let locked = false;
  try {
    const latest = await get("run", {}, TIMEOUT_MS);
    if (run && (latest.run_id !== run.run_id || latest.scans < run.scans)) {
      location.reload();
      return TIMEOUT_MS;
    }
    if (!run) byId("axis").value = latest.simulated ? "elapsed" : "clock";
    [run, failure, heardAt] = [latest, "", Date.now()];
    log.update(run.events);
  } catch (error) {
    failure = error instanceof Refusal ? error.message : "The server does not answer.";
    locked = error.status === 401;
  }
  byId("entry").hidden = !locked;
  // In a task of its own, so that a fault in drawing cannot stop the polling and leave old values on show.
  setTimeout(show);
  return POLL_MS;
}

// A phone that wakes up must not pass off what it showed last night as live.
document.addEventListener("visibilitychange", () => {
  if (document.hidden || failure || Math.abs(Date.now() - heardAt) < TIMEOUT_MS) return;
  failure = "The page was asleep.";
  show();
});

byId("axis").onchange = () => {
  chart.draw();
  log.render();
};

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (prefersDark.matches ? "dark" : "light");

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  show();
}

/** Storage throws where the browser blocks it. */
function remembered(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

const chosenTheme = () => remembered((storage) => storage.getItem("theme")) ?? systemTheme();
prefersDark.onchange = () => setTheme(chosenTheme());
byId("theme").onclick = () => {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  remembered((storage) => (theme === systemTheme() ? storage.removeItem("theme") : storage.setItem("theme", theme)));
  setTheme(theme);
};

setTheme(chosenTheme());
poll();
