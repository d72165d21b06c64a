// The page's flow: the files, their inspection, and the order for a forecast.

import { chosenOptions, resetOptions, showInspection, showReading } from "./columns.js";
import { byId, call, useToken } from "./common.js";
import { follow, lastJob } from "./job.js";

const files = { observations: [], weather: [], plan: [] };
const state = { maxBody: Infinity, inspections: 0, readable: false, demo: false, running: false, methods: {}, models: [] };

async function setUp() {
  try {
    const { methods, models, max_body, farm } = await call("page/setup");
    Object.assign(state, { methods, models, maxBody: max_body });
    const label = (name) => (name === "auto" ? "auto (recommended)" : name);
    byId("method").replaceChildren(...Object.keys(methods).map((name) => new Option(label(name), name)));
    byId("model").replaceChildren(new Option("Fit a new one", ""), ...models.map(({ name }) => new Option(name, name)));
    byId("served").hidden = !models.length;
    byId("farm").hidden = farm === null;
    byId("farm").firstChild.textContent = `The status of ${farm}`;
    showControls();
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
  const model = state.models.find(({ name }) => name === byId("model").value);
  byId("start").disabled = state.running || !state.readable;
  byId("method-line").textContent = state.methods[byId("method").value] ?? "";
  byId("model-line").textContent = model
    ? `Forecasts ${model.target} up to ${model.horizon} ahead by ${model.method}, with no new fit. It learnt from data up to ${model.trained_until.slice(0, 10)}. Recent weeks of history are enough.`
    : "Or choose one that this service already holds, and skip the fitting.";
  for (const part of document.querySelectorAll(".fitting")) part.hidden = Boolean(model);
}

async function run(begin, started) {
  state.running = byId("outdated").hidden = true;
  showControls();
  await follow(begin, started);
  state.running = false;
  showControls();
}

async function startJob() {
  const query = chosenOptions();
  query.set("horizon", byId("horizon").value);
  query.set("method", byId("method").value);
  return `page/jobs/${(await send("page/jobs", query)).job}`;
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
byId("demo").addEventListener("click", useDemo);
for (const id of ["options", "location", "model"]) byId(id).addEventListener("change", inspect);
for (const id of ["method", "model"]) byId(id).addEventListener("change", showControls);
byId("run").addEventListener("change", () => (byId("outdated").hidden = false));
onSubmit("options", inspect);
onSubmit("run", () => run(startJob));
onSubmit("unlock", () => {
  useToken(byId("token").value);
  setUp();
});
showControls();
history.scrollRestoration = "manual"; // after a reload the steps are empty, and the old place means nothing
await setUp();
const earlier = lastJob();
if (earlier) run(() => earlier.address, earlier.started);
