// The page's flow: files, inspection, the job and its results.

import { chosenOptions, resetOptions, showInspection, showReading } from "./columns.js";
import { byId, call, useToken } from "./common.js";

// Each stage's words, and where on the bar it starts and ends.
const STAGES = [
  ["Reading the files", 0.02, 0.1],
  ["Learning from the history", 0.1, 0.5],
  ["Testing the method on the end of the history", 0.5, 1],
];
const POLL_MILLISECONDS = 400;
const MOST_MISSED_POLLS = 10;

const files = { observations: [], weather: [] };
const state = { maxBody: Infinity, inspections: 0, readable: false, demo: false, running: false, job: null };

async function setUp() {
  try {
    const { methods, max_body } = await call("page/setup");
    state.maxBody = max_body;
    const label = (name) => (name === "auto" ? "auto (recommended)" : name);
    byId("method").replaceChildren(...methods.map((name) => new Option(label(name), name)));
    byId("setup-problem").textContent = "";
    byId("unlock").hidden = true;
    byId("files").hidden = false;
  } catch (error) {
    const locked = error.status === 401;
    const wrong = byId("token").value ? "That is not this service's token." : "";
    byId("setup-problem").textContent = locked ? wrong : error.message;
    if (locked) byId("unlock").hidden = false;
    if (locked) byId("token").focus();
  }
}

function setFiles(kind, chosen) {
  files[kind] = [...chosen];
  const drop = byId(kind).closest(".drop");
  const names = files[kind].map((file) => file.name);
  const shown = names.length > 3 ? `${names[0]} and ${names.length - 1} more` : names.join(", ");
  drop.querySelector(".chosen").textContent = shown || "Drop files here, or choose them";
  drop.querySelector("button").hidden = !names.length;
  drop.classList.toggle("filled", names.length > 0);
  if (kind === "observations") resetOptions();
}

function choose(kind, chosen) {
  // Simulated weather must not be joined to a real farm.
  if (state.demo && kind === "observations") setFiles("weather", []);
  state.demo = false;
  setFiles(kind, chosen);
  inspect();
}

async function useDemo() {
  byId("demo").disabled = true;
  try {
    const demo = await call("page/demo");
    setFiles("observations", [new File([demo.observations], "simulated-farm.csv")]);
    setFiles("weather", [new File([demo.weather], "simulated-weather.csv")]);
    byId("options").elements.capacity.value = demo.capacity;
    state.demo = true;
    inspect();
  } catch (error) {
    byId("setup-problem").textContent = error.message;
  }
  byId("demo").disabled = false;
}

function send(path, query) {
  const body = new FormData();
  for (const kind in files) for (const file of files[kind]) body.append(kind, file);
  const size = [...body.values()].reduce((sum, file) => sum + file.size, 0);
  if (size > state.maxBody) {
    const limit = `${state.maxBody / 2 ** 20} MiB`;
    throw new Error(`The files are larger than this service's limit of ${limit}. Zip them, or export fewer columns.`);
  }
  return call(`${path}?${query}`, { method: "POST", body });
}

async function inspect() {
  const turn = ++state.inspections;
  byId("columns").hidden = byId("forecast").hidden = !files.observations.length;
  byId("outdated").hidden = false;
  if (!files.observations.length) return;
  showReading();
  let found;
  try {
    found = await send("page/inspect", chosenOptions());
  } catch (error) {
    found = { problem: error.message };
  }
  if (turn !== state.inspections) return; // a later change has overtaken this one
  showInspection(found);
  state.readable = Boolean(found.summary);
  showControls();
}

function showControls() {
  byId("start").disabled = state.running || !state.readable;
  byId("working").hidden = !state.running;
  byId("stop").hidden = !state.job;
}

function showProgress({ status, stage = 0, done = 0, total = 1 }, started) {
  const [words, from, to] = status === "waiting" ? ["Waiting for its turn", 0, 0] : STAGES[stage];
  const text = total > 1 ? `${words}: ${done} of ${total}` : `${words}…`;
  if (byId("stage").textContent !== text) byId("stage").textContent = text;
  byId("bar").value = from + ((to - from) * done) / Math.max(total, 1);
  byId("elapsed").textContent = `${Math.round((Date.now() - started) / 1000)} s`;
}

/** The job's last state, or null if it was stopped. */
async function follow(job, started) {
  for (let missed = 0; state.job === job; ) {
    try {
      const now = await call(job);
      if (now.status === "done" || now.status === "failed") return now;
      showProgress(now, started);
      missed = 0;
    } catch (error) {
      if (state.job === job && (error.status === 404 || ++missed > MOST_MISSED_POLLS)) throw error;
    }
    await new Promise((wake) => setTimeout(wake, POLL_MILLISECONDS));
  }
  return null;
}

async function run() {
  const [query, started, turn] = [chosenOptions(), Date.now(), state.inspections];
  query.set("horizon", byId("horizon").value);
  query.set("method", byId("method").value);
  state.running = byId("results").hidden = true;
  byId("job-problem").textContent = "";
  showProgress({ status: "running" }, started);
  showControls();
  try {
    const job = (state.job = `page/jobs/${(await send("page/jobs", query)).job}`);
    showControls();
    const outcome = await follow(job, started);
    if (outcome?.status === "failed") throw new Error(outcome.error);
    if (outcome) showResults(job, outcome, turn !== state.inspections);
  } catch (error) {
    byId("job-problem").textContent = error.message;
  }
  Object.assign(state, { running: false, job: null });
  showControls();
}

function stop() {
  if (state.job) call(state.job, { method: "DELETE", keepalive: true }).catch(() => {});
  state.job = null;
}

function showResults(job, { failures }, outdated) {
  for (const link of document.querySelectorAll("[data-result]")) link.href = `${job}/${link.dataset.result}`;
  const failed = Object.keys(failures).length;
  byId("failures").textContent = failed ? `${failed} of the sites could not be forecast. The report says why.` : "";
  byId("outdated").hidden = !outdated;
  byId("results").hidden = false;
  byId("report").src = `${job}/report.html`;
  byId("results-title").focus();
  byId("results").scrollIntoView();
}

function onSubmit(id, act) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
}

for (const drop of document.querySelectorAll(".drop")) {
  const kind = drop.dataset.kind;
  setFiles(kind, []);
  byId(kind).addEventListener("change", ({ target }) => {
    if (target.files.length) choose(kind, target.files);
    target.value = ""; // so that the same file can be chosen again after it has been repaired
  });
  drop.querySelector("button").addEventListener("click", () => choose(kind, []));
  drop.addEventListener("dragover", () => drop.classList.add("over"));
  for (const end of ["dragleave", "drop"]) drop.addEventListener(end, () => drop.classList.remove("over"));
}
// A file dropped beside the boxes would otherwise replace the page. It is taken as the history.
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  choose(event.target.closest(".drop")?.dataset.kind ?? "observations", event.dataTransfer.files);
});
addEventListener("pagehide", stop);
byId("demo").addEventListener("click", useDemo);
byId("stop").addEventListener("click", stop);
byId("options").addEventListener("change", inspect);
byId("run").addEventListener("change", () => (byId("outdated").hidden = false));
onSubmit("options", inspect);
onSubmit("run", run);
onSubmit("unlock", () => {
  useToken(byId("token").value);
  setUp();
});
showControls();
setUp();
