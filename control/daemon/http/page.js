// The status page. Whatever comes from the cache enters the document as a text node, never as markup.
"use strict";

const REFRESH_MS = 2000;
const PATIENCE_MS = 5000;
const REFRESHES_BETWEEN_ROUTES = 10; // the routing table may be large
const ROWS_MAX = 50;
const SERIES_MAX = 6;
const PLOT = { width: 380, height: 160, left: 52, right: 8, top: 8, bottom: 20 };

const brief = (value) => String(Number(value.toPrecision(3)));
const count = (value) => value.toLocaleString("en");
const percent = (ratio) => `${Number((100 * ratio).toFixed(1))}%`;

// `units` has [size, suffix] pairs, the smallest first.
const scaled = (units) => (value) => {
  const [size, suffix] = units.findLast(([least]) => value >= least) || units[0];
  return value === 0 ? "0" : brief(value / size) + suffix;
};
const rate = scaled([[1, ""], [1e3, " k"], [1e6, " M"]]);
const bytes = scaled([[1, " B"], [2 ** 10, " KiB"], [2 ** 20, " MiB"], [2 ** 30, " GiB"], [2 ** 40, " TiB"]]);
const duration = scaled([[1e-6, " \u00b5s"], [1e-3, " ms"], [1, " s"], [60, " min"], [3600, " h"], [86400, " d"]]);

// Control characters, and those that turn the direction of writing, are spelled out.
const visible = (text) =>
  text.replace(/[\p{Cc}\p{Cf}]/gu, (letter) => `\\x${letter.codePointAt(0).toString(16).padStart(2, "0")}`);

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children.map((child) => (child instanceof Node ? child : visible(String(child)))));
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const note = (text) => html("p", { class: "note" }, text);

function show(id, ...content) {
  const section = document.getElementById(id);
  section.replaceChildren(section.firstElementChild, ...content);
}

// An application's address is only a descriptor's number, so its process says more.
const remoteOf = ({ process, pid, remote }) => (process ? `${process}[${pid}]` : remote);
const troubleOf = (face) => (face.up ? face.silent && "silent" : "DOWN");

// A column is [heading, content for a row, whether it is a number].
function table(rows, columns, ifEmpty, isInTrouble = () => false) {
  if (rows.length === 0) return [note(ifEmpty)];
  const line = (tag, textOf, attributes = {}) => html("tr", attributes,
    ...columns.map((column) => html(tag, column[2] ? { class: "number" } : {}, textOf(column))));
  const body = rows.slice(0, ROWS_MAX).map((row) =>
    line("td", (column) => column[1](row), isInTrouble(row) ? { class: "trouble" } : {}));
  const heading = columns[0][0] ? [line("th", (column) => column[0])] : [];
  const rest = rows.length > ROWS_MAX ? [note(`and ${count(rows.length - ROWS_MAX)} more`)] : [];
  return [html("table", {}, ...heading, ...body), ...rest];
}

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 4, 6, 8, 10].find((step) => step * power >= value);
}

// A series is [label, value of an interval]. A value that is not finite leaves a gap.
function plot(id, { intervals, span }, series, format, fixedTop) {
  const values = series.flatMap(([, valueOf]) => intervals.map(valueOf)).filter(Number.isFinite);
  const top = fixedTop || roundUp(Math.max(0, ...values) || 1);
  const x = (age) => PLOT.left + (PLOT.width - PLOT.left - PLOT.right) * Math.max(0, 1 - age / span);
  const y = (value) => PLOT.top + (PLOT.height - PLOT.top - PLOT.bottom) * (1 - Math.max(0, value) / top);
  const grid = [0, top / 2, top].flatMap((value) => [
    svg("line", { x1: x(span), x2: x(0), y1: y(value), y2: y(value) }),
    svg("text", { x: PLOT.left - 6, y: y(value) + 4, "text-anchor": "end" }, format(value)),
  ]);
  const times = [
    svg("text", { x: x(span), y: PLOT.height - 4 }, `${duration(span)} ago`),
    svg("text", { x: x(0), y: PLOT.height - 4, "text-anchor": "end" }, "now"),
  ];
  const lines = series.map(([, valueOf], index) => {
    const steps = intervals.map((interval, at) => {
      if (!Number.isFinite(valueOf(interval))) return "";
      const point = `${x(interval.age).toFixed(1)},${y(valueOf(interval)).toFixed(1)}`;
      return at > 0 && Number.isFinite(valueOf(intervals[at - 1])) ? `L${point}` : `M${point}h0`;
    });
    return svg("path", { class: `series-${index}`, d: steps.join("") });
  });
  const legend = series.map(([label, valueOf], index) => {
    const latest = intervals.length ? valueOf(intervals.at(-1)) : NaN;
    return html("span", { class: `series-${index}` }, `${label} `,
      html("b", {}, Number.isFinite(latest) ? format(latest) : "\u2013"));
  });
  const label = document.getElementById(id).firstElementChild.textContent;
  show(id,
    svg("svg", { viewBox: `0 0 ${PLOT.width} ${PLOT.height}`, role: "img", "aria-label": label },
      ...grid, ...times, ...lines),
    series.length ? html("p", { class: "legend" }, ...legend) : note("No face has been timed yet."));
}

// Turns totals into rates a second. A young cache gets a shorter time axis.
function timeline({ samples, span_ns }) {
  const intervals = samples.slice(1).map((sample, before) => {
    const seconds = (samples[before].age_ns - sample.age_ns) / 1e9;
    const rateOf = (key) => (sample[key] - samples[before][key]) / seconds;
    return { age: sample.age_ns / 1e9, congestion: sample.congestion, rateOf };
  });
  const minutes = Math.ceil((intervals.length + 1) / 60);
  return { intervals, span: Math.min(60 * minutes, span_ns / 1e9) };
}

function congestionSeries(intervals, faces) {
  const peaks = new Map();
  for (const { congestion } of intervals)
    for (const [id, value] of Object.entries(congestion)) peaks.set(id, Math.max(value, peaks.get(id) || 0));
  const worst = [...peaks.keys()].sort((a, b) => peaks.get(b) - peaks.get(a)).slice(0, SERIES_MAX);
  return worst.sort((a, b) => a - b).map((id) => {
    const face = faces.find((candidate) => String(candidate.id) === id);
    return [face ? face.name || remoteOf(face) : `face ${id}`, (interval) => interval.congestion[id]];
  });
}

function showPlots(history, faces) {
  const line = timeline(history);
  const of = (key) => (interval) => interval.rateOf(key);
  const lookups = (interval) => interval.rateOf("hits") + interval.rateOf("misses");
  const saved = (at) => 1 - at.rateOf("fetched_bytes") / (at.rateOf("hit_bytes") + at.rateOf("relayed_bytes"));
  plot("hit-ratio", line, [["hits", (at) => at.rateOf("hits") / lookups(at)], ["traffic saved", saved]], percent, 1);
  plot("rate", line, [["all", lookups], ["misses", of("misses")]], rate);
  plot("delay-saved", line, [["mean", (at) => at.rateOf("delay_saved_us") / 1e6 / lookups(at)]], duration);
  plot("congestion", line, congestionSeries(line.intervals, faces), percent, 1);
  plot("prefetch", line,
    [["fetched", of("prefetched")], ["wasted", of("prefetch_wasted")], ["used", of("prefetch_used")]], rate);
}

function showCache(cache) {
  const rows = [
    ["Held", `${bytes(cache.bytes)} of ${bytes(cache.capacity_bytes)}`],
    ["Entries", count(cache.entries)],
    ["Hits", `${count(cache.hits)} (${percent(cache.hit_ratio)})`],
    ["Misses", count(cache.misses)],
    ["Upstream traffic saved", "traffic_saved" in cache ? percent(cache.traffic_saved) : "\u2013"],
    ["Delay saved", duration(cache.delay_saved_us / 1e6)],
    ["Prefetched Data used", `${count(cache.prefetch_used)} of ${count(cache.prefetched)}`],
  ];
  show("cache", ...table(rows, [["", (row) => row[0]], ["", (row) => row[1], true]]));
}

function showTiers(cache) {
  const tiers = ["memory", "disk"].filter((name) => cache[name]).map((name) => ({ name, ...cache[name] }));
  const held = ["Held", (row) => `${bytes(row.bytes)} of ${bytes(row.capacity_bytes)}`, true];
  const entries = ["Entries", (row) => count(row.entries), true];
  const state = (disk) => (disk.state === "failed" ? "FAILED" : disk.state) + (disk.slow ? ", passed by as slow" : "");
  show("tiers", ...table(tiers, [
    ["Tier", (tier) => tier.name],
    held,
    entries,
    ["Hits", (tier) => count(tier.hits), true],
    ["Served", (tier) => bytes(tier.hit_bytes), true],
    ["Writes", (tier) => count(tier.stored), true],
    ["Written", (tier) => bytes(tier.written_bytes ?? tier.stored_bytes), true],
  ]), ...(cache.disks ? table(cache.disks, [
    ["Disk", (disk) => disk.path],
    held,
    entries,
    ["State", (disk) => (disk.fault ? `${state(disk)}: it ${disk.fault}` : state(disk))],
  ]) : []));
}

function showDrops(drops) {
  show("drops", ...table(drops.filter((drop) => drop.count > 0), [
    ["Count", (drop) => count(drop.count), true],
    ["Reason", (drop) => drop.reason],
    ["Meaning", (drop) => drop.meaning],
  ], "Nothing has been dropped."));
}

function showFaces(faces) {
  const traffic = (face) => face.counters.in_interests + face.counters.out_interests;
  const counter = (heading, key) => [heading, (face) => count(face.counters[key]), true];
  const troubled = faces.filter(troubleOf).length;
  document.getElementById("trouble").textContent =
    troubled ? `${count(troubled)} ${troubled === 1 ? "face is" : "faces are"} down or silent` : "";
  show("faces", ...table([...faces].sort((a, b) => !troubleOf(a) - !troubleOf(b) || traffic(b) - traffic(a)), [
    ["Id", (face) => face.id],
    ["Name", (face) => face.name || ""],
    ["Remote", remoteOf],
    ["State", (face) => troubleOf(face) || "up"],
    counter("Interests in", "in_interests"),
    counter("Interests out", "out_interests"),
    counter("Data in", "in_data"),
    counter("Data out", "out_data"),
    counter("Nacks in", "in_nacks"),
    counter("Timeouts", "timeouts"),
  ], "No faces.", troubleOf));
}

const share = (ratio) => `${(100 * ratio).toFixed(1)}%`;

function showWorkers(workers) {
  const measured = (key, format) => (worker) => (key in worker ? format(worker[key]) : "\u2013");
  show("workers", ...table(workers, [
    ["Worker", (worker) => worker.id],
    ["Load", measured("busy", (value) => html("meter", { value, low: 0.7, high: 0.9, optimum: 0 }))],
    ["Busy", measured("busy", share), true],
    ["Over 10 s", measured("busy_10s", share), true],
    ["Frames a second", measured("frame_rate", count), true],
    ["Pending Interests", (worker) => count(worker.pit_entries), true],
  ]));
}

function showRoutes(routes) {
  show("routes", ...table(routes, [
    ["Prefix", (route) => route.prefix],
    ["Face", (route) => route.face_name || route.face],
    ["Remote", remoteOf],
    ["Strategy", (route) => route.strategy],
    ["Cost", (route) => route.cost, true],
  ], "No routes."));
}

function showPrefixes({ prefixes, other }) {
  const rows = [...prefixes, { prefix: "other", ...other }].sort((a, b) => b.bytes - a.bytes);
  const rule = (row) => (row.cache === false ? "no cache" : row.prefetch === false ? "no prefetch" : "");
  const quota = (row) =>
    row.quota_bytes ? `${share(row.quota_used_bytes / row.quota_bytes)} of ${bytes(row.quota_bytes)}`
      : row.quota_of ? `in ${row.quota_of}` : "";
  show("prefixes", ...table(rows, [
    ["Prefix", (row) => row.prefix],
    ["Held", (row) => bytes(row.bytes), true],
    ["Quota", quota, true],
    ["Requests", (row) => count(row.requests), true],
    ["Hits", (row) => count(row.hits), true],
    ["From upstream", (row) => bytes(row.upstream_bytes), true],
    ["Rule", rule],
  ]));
}

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error("not serving");
  return response.json();
}

function showState(text, isStale) {
  document.getElementById("state").textContent = text;
  document.body.classList.toggle("stale", isStale);
}

async function refresh(turn) {
  const [status, cache, { faces }, { drops }, { workers }, history] = await Promise.all(
    ["show/status", "show/cache", "show/faces", "show/drops", "show/workers", "page/history"].map(get));
  showPrefixes(await get("show/prefixes"));
  if (turn % REFRESHES_BETWEEN_ROUTES === 0) showRoutes((await get("show/routes")).routes);
  document.getElementById("summary").textContent =
    `version ${status.version}, up ${duration(status.uptime_ns / 1e9)}, ` +
    `${status.workers} ${status.workers === 1 ? "worker" : "workers"}, ` +
    `at most ${Math.round(100 * Math.max(...workers.map((worker) => worker.busy ?? 0)))}% busy`;
  showPlots(history, faces);
  showCache(cache);
  showWorkers(workers);
  showTiers(cache);
  showDrops(drops);
  showFaces(faces);
}

async function keepFresh(turn) {
  let next = turn + 1;
  try {
    await refresh(turn);
    showState("Serving", false);
  } catch (error) {
    showState(`No answer from the cache (${error.message}); trying again`, true);
    next = 0;
  }
  setTimeout(keepFresh, REFRESH_MS, next);
}

keepFresh(0);
