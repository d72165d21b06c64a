// A job from its start to its results. The tab remembers it, so a reload loses neither.

import { byId, call, element } from "./common.js";

// Each stage's words, and where on the bar it starts and ends.
const STAGES = {
  waiting: ["Waiting for its turn", 0, 0],
  reading: ["Reading the files", 0.02, 0.05],
  fetching: ["Fetching the weather", 0.05, 0.25],
  fitting: ["Learning from the history", 0.25, 0.6],
  testing: ["Testing the method on the end of the history", 0.6, 1],
  forecasting: ["Forecasting", 0.6, 1],
};
const POLL_MILLISECONDS = 400;
const MOST_MISSED_POLLS = 10;
const MEMORY = `gustline-job ${location.pathname}`;

let followed = null; // the address of the job that is under way

/** The tab's last job, after keeping `job` as that if one is given. A browser may forbid storage. */
function remembered(job) {
  try {
    if (job !== undefined) sessionStorage.setItem(MEMORY, JSON.stringify(job));
    return JSON.parse(sessionStorage.getItem(MEMORY));
  } catch {
    return null;
  }
}

export const lastJob = () => remembered();

function showProgress({ status, stage = "reading", done = 0, total = 1 }, started) {
  const [words, from, to] = STAGES[status === "waiting" ? status : stage];
  const text = total > 1 ? `${words}: ${done} of ${total}` : `${words}…`;
  if (byId("stage").textContent !== text) byId("stage").textContent = text;
  byId("bar").value = from + ((to - from) * done) / Math.max(total, 1);
  byId("elapsed").textContent = `${Math.round((Date.now() - started) / 1000)} s`;
}

/** The job's last state, or null if it was stopped. */
async function outcomeOf(address, started) {
  for (let missed = 0; followed === address; ) {
    try {
      const now = await call(address);
      if (now.status === "done" || now.status === "failed") return now;
      showProgress(now, started);
      missed = 0;
    } catch (error) {
      if (followed === address && (error.status === 404 || ++missed > MOST_MISSED_POLLS)) throw error;
    }
    await new Promise((wake) => setTimeout(wake, POLL_MILLISECONDS));
  }
  return null;
}

/** Show the job whose address `begin` gives, until it ends. */
export async function follow(begin, started = Date.now()) {
  byId("results").hidden = byId("stop").hidden = true;
  byId("working").hidden = false;
  byId("job-problem").textContent = "";
  showProgress({}, started);
  try {
    const address = (followed = await begin());
    remembered({ address, started });
    byId("stop").hidden = false;
    const outcome = await outcomeOf(address, started);
    if (outcome?.status === "failed") throw new Error(outcome.error);
    byId("working").hidden = true;
    if (outcome) showResults(address, outcome);
  } catch (error) {
    byId("job-problem").textContent = error.message;
    if (error.status === 404) remembered(null);
  }
  followed = null;
  byId("working").hidden = true;
}

function showResults(address, { fitted, warnings }) {
  byId("warnings").replaceChildren(...warnings.map((text) => element("p", {}, element("strong", {}, "Warning: "), text)));
  for (const link of document.querySelectorAll("[data-result]")) link.href = `${address}/${link.dataset.result}`;
  byId("fitted").hidden = !fitted;
  byId("results").hidden = false;
  byId("report").src = `${address}/report.html`;
  byId("results-title").focus({ preventScroll: true });
  byId("results").scrollIntoView();
}

byId("stop").addEventListener("click", () => {
  call(followed, { method: "DELETE" }).catch(() => {});
  followed = remembered(null);
});
addEventListener("pagehide", () => {
  if (followed) call(`${followed}/leave`, { method: "POST", keepalive: true }).catch(() => {});
});
addEventListener("message", ({ source, data }) => {
  const report = byId("report");
  if (source === report.contentWindow && data?.height > 0) report.style.height = `${Number(data.height)}px`;
});
