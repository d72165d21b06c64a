// Step 2: the data as it was understood, and the options that correct it.

import { byId, element } from "./common.js";

const OF_THE_HISTORY = ["time", "target", "site"];
const form = byId("options");
const fields = [...form.querySelectorAll(".fields [name]"), byId("location")];
// What the table of columns says, by each one's name in its file.
const roles = new Map();
const observed = new Set();
const number = (value) => value.toLocaleString("en", { maximumSignificantDigits: 7 });
const moment = (stamp) => stamp.replace(/T(\d\d:\d\d):\d\d/, " $1");

byId("zones").append(...["UTC", ...Intl.supportedValuesOf("timeZone")].map((zone) => new Option(zone)));

/** The options that are filled in, as a query. */
export function chosenOptions() {
  const filled = [...new FormData(form)].map(([name, value]) => [name, value.trim()]).filter(([, value]) => value);
  for (const [header, role] of roles) filled.push(["column", `${header}=${role}`]);
  for (const header of observed) filled.push(["column", `${header}=observed`]);
  if (byId("model").value) filled.push(["model", byId("model").value]);
  return new URLSearchParams(filled);
}

export function resetOptions() {
  const place = byId("location").value; // it may well be typed before the history is chosen
  const ofThePlan = form.elements.plan_column.value; // the plan stays, and so must what was said of it
  form.reset();
  form.elements.plan_column.value = ofThePlan;
  roles.clear();
  observed.clear();
  byId("location").value = place;
  byId("inputs").querySelector("tbody").replaceChildren();
}

export function showReading() {
  byId("reading").textContent = "Reading…";
  byId("read-problem").textContent = "";
}

export function showInspection({ headers = [], summary = null, problem = null, fields: wanted = [] }) {
  byId("reading").textContent = summary ? describe(summary) : "";
  byId("read-problem").textContent = problem ?? "";
  byId("notes").replaceChildren(...(summary?.notes ?? []).map((note) => element("li", {}, note)));
  for (const select of form.querySelectorAll("[data-columns]")) {
    // The others may name a column of the weather too.
    const inputs = OF_THE_HISTORY.includes(select.name) ? [] : (summary?.columns ?? []);
    offerColumns(select, [...headers, ...inputs.map((column) => column.name)], summary);
  }
  // After a failure the earlier rows stay, since a tick among them may be what has to be undone.
  if (summary) listInputs(summary.columns);
  byId("inputs").hidden = !byId("inputs").querySelector("tbody tr");
  byId("no-weather").hidden = !summary?.lacks_weather;
  markFields(wanted);
}

function describe(summary) {
  const { sites, flags, unit } = summary;
  const ends = (key) => sites.map((site) => site[key]).filter(Boolean).sort();
  const what = `${number(summary.readings)} readings of ${summary.label}`;
  const where = sites.length > 1 ? ` at ${sites.length} sites` : "";
  const span = ends("first").length ? `, from ${moment(ends("first")[0])} to ${moment(ends("last").at(-1))}` : "";
  const sentences = [`${what}${where}, one every ${summary.step}${span}.`];
  if (sites.length === 1 && summary.quantity === "power" && sites[0].capacity) {
    const how = sites[0].capacity_stated ? "" : ", estimated from the largest reading";
    const per = unit.endsWith("Wh") ? ` per ${summary.step}` : "";
    sentences.push(`Capacity: ${`${number(sites[0].capacity)} ${unit}`.trim()}${per}${how}.`);
  }
  const flagged = Object.entries(flags).filter(([name, count]) => name !== "ok" && count);
  if (flagged.length) sentences.push(`Flagged: ${flagged.map(([name, count]) => `${number(count)} ${name}`).join(", ")}.`);
  return sentences.join(" ");
}

function offerColumns(select, names, summary) {
  const chosen = select.value;
  const guess = summary?.[select.name];
  const optional = select.name !== "time" && select.name !== "target";
  const label = chosen || !summary ? "Guess" : guess ? `${guess} (guessed)` : optional ? "None" : "Guessed";
  const offered = new Set([...names, chosen].filter(Boolean));
  select.replaceChildren(new Option(label, ""), ...[...offered].map((name) => new Option(name, name)));
  select.value = chosen;
}

function listInputs(columns) {
  const ticked = new Set(chosenOptions().getAll("known"));
  const focused = document.activeElement?.ariaLabel;
  // An ignored column is no longer read, but keeps its row so that it can be taken back.
  const ignored = [...roles].filter(([, role]) => role === "ignore").map(([header]) => ({ name: header, header }));
  const rows = [...columns, ...ignored].map((column) => {
    const cells = [roleChoice(column), knownBox(column, ticked)].map((control) => element("td", {}, control));
    return element("tr", {}, element("th", { scope: "row" }, column.name), ...cells);
  });
  byId("inputs").querySelector("tbody").replaceChildren(...rows);
  [...byId("inputs").querySelectorAll("input, select")].find((each) => each.ariaLabel === focused)?.focus();
}

function roleChoice({ name, header, meaning }) {
  if (!header) return meaning;
  const guess = new Option(roles.has(header) ? "Guess" : meaning, "");
  const select = element("select", { ariaLabel: `${name} is read as` }, guess, byId("roles").content.cloneNode(true));
  select.value = roles.get(header) ?? "";
  select.addEventListener("change", () => {
    if (select.value) roles.set(header, select.value);
    else roles.delete(header);
    if (select.value === "ignore") select.closest("tr").querySelector("input").checked = false;
  });
  return select;
}

function knownBox({ name, header, meaning, known = false }, ticked) {
  const box = element("input", { type: "checkbox", value: name, checked: known, ariaLabel: `${name} is known ahead` });
  // What the files show to be known ahead needs no option until it is unticked.
  const isShown = (known && !ticked.has(name)) || observed.has(header);
  box.disabled = !meaning || (isShown && !header);
  if (isShown) box.addEventListener("change", () => (box.checked ? observed.delete(header) : observed.add(header)));
  else box.name = "known";
  return box;
}

function markFields(names) {
  for (const field of fields) {
    const wanted = names.includes(field.name);
    field.ariaInvalid = String(wanted);
    if (wanted) field.setAttribute("aria-describedby", "read-problem");
    else field.removeAttribute("aria-describedby");
    if (wanted && byId("more").contains(field)) byId("more").open = true;
  }
}
