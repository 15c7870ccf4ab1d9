// Polls the monitor and fills in the page. Text only ever goes in as text.

import { drawEmg, drawHistory } from "./charts.js";

const INTERVAL_MS = 100;
const TIMEOUT_MS = 3000;
const VERDICTS = { ok: "OK", low: "Low", high: "High", uncertain: "Uncertain" };
const UNKNOWN = "–";

const byId = (id) => document.getElementById(id);
const rendered = new Map();
let shownNumber = 0;

function element(tag, properties, ...children) {
  const { tone, ...others } = properties;
  const made = Object.assign(document.createElement(tag), others);
  if (tone) made.dataset.tone = tone;
  made.append(...children);
  return made;
}

// Rebuilds a list only when its items change, so that focus, selection and clicks survive.
function fill(id, items, build) {
  const key = JSON.stringify(items);
  if (rendered.get(id) === key) return;
  rendered.set(id, key);
  byId(id).replaceChildren(...items.map(build));
}

function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function figure(value) {
  return value?.toFixed(2) ?? UNKNOWN;
}

function showAlerts(alerts, tone) {
  fill("alerts", alerts, (text) => element("li", { tone }, text));
}

function showStations(stations) {
  const tabs = stations.map(({ label, state }, number) => [label, state, number === shownNumber]);
  fill("stations", tabs, ([label, state, chosen], number) => {
    const onclick = () => (shownNumber = number);
    return element("button", { tone: state, title: state, ariaPressed: chosen, onclick }, label);
  });
  showAlerts(stations.flatMap(({ label, alerts }) => alerts.map((a) => `${label}: ${a}`)), "low");
}

function showEstimate({ model, status, settings, reading, state, history, history_s }) {
  const gestures = model?.class_names.length > 0;
  const limits = { low: settings?.low_nm, target: settings?.target_nm, high: settings?.high_nm };
  const quantity = !model || model.unit === "N·m" ? "Torque" : "Estimate";
  write("quantity", gestures ? "Gesture and confidence" : quantity);
  write("value", gestures ? (reading?.gesture ?? UNKNOWN) : figure(reading?.value));
  write("unit", model?.unit ?? "");
  const facts = [
    ["Limits", limits.high && `${limits.low} to ${limits.high}`],
    ["Job", settings?.job],
    ["Length", settings?.length_mm && `${settings.length_mm} mm`],
    ["Dropped samples", status?.dropped_samples],
    ["State", state],
  ];
  fill("facts", facts.filter(([, value]) => value), ([name, value]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value)),
  );
  drawHistory(byId("history"), history, history_s, limits);
}

function showSignals({ status, state, emg, emg_s }) {
  const states = (status?.electrodes ?? []).map((each) => (state === "offline" ? "unknown" : each));
  fill("electrodes", states, (tone, index) => element("li", { tone }, `${index + 1} ${tone}`));
  const reach = drawEmg(byId("emg"), emg);
  write("scale", emg.length ? `last ${emg_s} s, ±${reach} counts` : "no samples");
}

function resultRow({ id, time, name, device, torque_nm, verdict, flags }) {
  const when = new Date(time);
  const today = when.toDateString() === new Date().toDateString();
  const clock = today ? when.toLocaleTimeString([], { hour12: false }) : when.toLocaleDateString();
  const badge = element("span", { className: "verdict", tone: verdict }, VERDICTS[verdict]);
  return element(
    "tr",
    { title: flags.replaceAll("_", " ") },
    element("td", {}, id),
    element("td", { title: when.toLocaleString() }, clock),
    element("td", { className: "wrench", title: device }, name || device),
    element("td", { className: "number" }, figure(torque_nm)),
    element("td", {}, badge),
  );
}

function showResults(results, latest) {
  byId("latest").dataset.tone = latest?.verdict ?? "unknown";
  write("latest-torque", figure(latest?.torque_nm));
  write("latest-verdict", VERDICTS[latest?.verdict] ?? "");
  byId("no-results").hidden = results.length > 0;
  fill("results", results, resultRow);
}

// The state, or else why there is none.
async function fetchState() {
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const response = await fetch(`state/${shownNumber}`, { signal });
    if (response.status === 404) shownNumber = 0;
    return response.ok ? { state: await response.json() } : { trouble: await response.text() };
  } catch {
    return { trouble: "The monitor does not answer, so this page is out of date." };
  }
}

for (;;) {
  const { state, trouble } = await fetchState();
  document.body.classList.toggle("stale", !state);
  if (state) {
    showStations(state.stations);
    showEstimate(state.shown);
    showSignals(state.shown);
    showResults(state.results, state.results.find(({ device }) => device === state.shown.device));
  } else {
    showAlerts([trouble], "offline");
  }
  await new Promise((resolve) => setTimeout(resolve, INTERVAL_MS));
}
