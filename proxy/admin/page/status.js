// Reads /stats once a second, gives the verdict, and keeps a card for each pool.
"use strict";

const TONES = ["bad", "warning", "busy", "good"];  // worst first
const HEADLINES = {
  bad: "The cache is failing",
  warning: "The cache is serving, but needs attention",
  busy: "The cache is all right, and is being resized",
  good: "The cache is all right",
};
const FINDINGS_SHOWN = 6;

let cards = new Map();
let previous = null;

// Each finding is a tone and a sentence.
function* serverFindings(server, now) {
  if (server.cut_off) {
    yield ["bad", `this proxy is cut off from ${server.name}, which the fleet still uses`];
  } else if (server.health === "down") {
    const age = server.last_outage_at ? ` for ${asAge(now - server.last_outage_at)}` : "";
    const stake = server.share ? ` It owns ${asPercent(server.share)} of the keys.` : "";
    yield ["warning", `${server.name} has been down${age} (${server.last_outage_cause}).${stake}`];
  } else if (server.health === "repairing") {
    const owed = server.owes_flush ? "a flush" : plural(server.debts, "repair");
    yield ["warning", `${server.name} is repairing, and owes ${owed}`];
  }
  if (server.foreign) yield ["warning", `another pool is using ${server.name}`];
  if (server.slow) yield ["warning", `${server.name} is slow, so reads prefer other copies`];
  for (const lack of Object.values(server.lacks)) yield ["warning", `${server.name} ${lack}`];
}

function* poolFindings(pool, before, now) {
  if (!pool.live_servers) yield ["bad", "no server is live"];
  yield* fleetFindings(pool);
  for (const server of pool.servers) yield* serverFindings(server, now);

  const failures = ({errors}) => errors.unavailable + errors.unknown_fate + errors.no_memory;
  if (before && failures(pool) > failures(before)) {
    yield ["warning", `${plural(failures(pool) - failures(before), "request")} just failed`];
  }
  if (before && pool.clients.rejected > before.clients.rejected) {
    yield ["warning", "clients are being turned away"];
  }
  if (pool.handover.active) yield ["busy", "keys are moving to their new servers"];
  if (pool.refill.active) yield ["warning", "servers are being given the copies that they lack"];
  if (pool.why_not_whole.includes("change_pending") && !pool.fleet?.file_differs) {
    yield ["warning", FLAWS.change_pending];
  }
}

function* findings(stats, poolBefore) {
  if (stats.draining) yield ["warning", "This process is draining, and will exit"];
  if (!stats.reload.last_ok) yield ["warning", `The last reload failed: ${stats.reload.last_error}`];
  if (stats.buffer_bytes > 0.9 * stats.buffer_limit_bytes) {
    yield ["warning", "Buffers are close to max_memory"];
  }
  for (const pool of stats.pools) {
    for (const [tone, text] of poolFindings(pool, poolBefore(pool), stats.now)) {
      yield [tone, `Pool ${pool.name}: ${text}`];
    }
  }
}

function showVerdict(tone, headline, lines) {
  const verdict = document.getElementById("verdict");
  const shown = lines.slice(0, FINDINGS_SHOWN);
  if (lines.length > shown.length) shown.push(`and ${lines.length - shown.length} more`);
  verdict.className = tone;
  verdict.querySelector("h2").textContent = headline;
  verdict.querySelector("ul").replaceChildren(...shown.map(line => element("li", "", line)));
  document.title = `${headline} · ringway`;
}

function judge(stats, poolBefore) {
  const found = [...findings(stats, poolBefore)]
      .sort(([a], [b]) => TONES.indexOf(a) - TONES.indexOf(b));
  if (!found.length) found.push(["good", "Every server is up."]);
  const [[worst]] = found;
  showVerdict(worst, HEADLINES[worst], found.map(([, text]) => text));
}

// Cards are put back only when the pools change, because that takes the focus from a key box.
function arrangeCards(pools) {
  const names = pools.map(pool => pool.name);
  if (JSON.stringify(names) === JSON.stringify([...cards.keys()])) return;
  cards = new Map(names.map(name => [name, cards.get(name) ?? new PoolCard(name)]));
  document.getElementById("pools").replaceChildren(...[...cards.values()].map(card => card.root));
}

async function show(stats) {
  const before = previous?.started_at === stats.started_at ? previous : null;
  const poolBefore = pool => before?.pools.find(({name}) => name === pool.name);
  const measure = (now, then) =>
      activity(now, then, stats.now - before?.now, stats.latency_bounds_seconds);
  previous = stats;

  document.getElementById("process").textContent = [
    stats.version,
    `up ${asAge(stats.now - stats.started_at)}`,
    plural(stats.threads, "thread"),
    `${(stats.buffer_bytes / 2 ** 20).toFixed(1)} MB in buffers`,
  ].join(" · ");
  arrangeCards(stats.pools);
  for (const pool of stats.pools) {
    await cards.get(pool.name).show(pool, poolBefore(pool), measure, stats.now);
  }
  judge(stats, poolBefore);
}

async function refresh() {
  let stale = false;
  try {
    await show(await ask("stats"));
  } catch (error) {
    stale = true;
    showVerdict("bad", "The proxy does not answer", [`${error.message}. Still trying.`]);
  }
  document.getElementById("pools").classList.toggle("stale", stale);
  setTimeout(refresh, 1000);
}

refresh();
