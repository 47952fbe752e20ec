// What a pool's record says: whether the pool is whole, the guarantee, and the other proxies.
"use strict";

const FLAWS = {
  server_down: "a server is down",
  server_repairing: "a server is repairing",
  server_unchecked: "a server has yet to be checked",
  debts: "repairs or a flush are owed",
  strays: "strays are left to sweep",
  refill: "copies are left to make",
  handover: "a handover is under way",
  change_pending: "servers of the file are not in use yet",
  step_incomplete: "the step is not complete",
  detached: "the record is out of reach",
};
const NAMES_SHOWN = 8;

function listOf(names, total = names.length) {
  const shown = names.slice(0, NAMES_SHOWN);
  return shown.join(", ") + (total > shown.length ? ` and ${total - shown.length} more` : "");
}

function flawsOf(pool) {
  return pool.why_not_whole.map(flaw => FLAWS[flaw]).join("; ");
}

function* fleetFindings(pool) {
  const {fleet} = pool;
  if (!pool.guaranteed) {
    yield ["warning", `the guarantee against stale reads is suspended: ${pool.why_not_guaranteed}`];
  }
  if (!fleet) return;
  // A proxy keeps the guarantee without its record only by serving nothing.
  if (!fleet.attached) {
    yield [pool.guaranteed ? "bad" : "warning", `the record is out of reach: ${fleet.problem}`];
  } else if (fleet.problem) {
    yield ["bad", `the record cannot be written: ${fleet.problem}`];
  }
  if (fleet.lagging.length) {
    yield ["warning", `step ${fleet.step} waits for ${listOf(fleet.lagging)}`];
  }
  if (fleet.divided) {
    yield ["warning", "the fleet is divided: no majority of the proxies' files agree"];
  } else if (fleet.file_differs && !pool.handover.active) {
    yield ["warning", "this proxy's file differs from the record"];
  }
}

// Each fact is a class name, a title, a tone or "", and a text.
function* poolFacts(pool) {
  yield pool.whole ? ["whole", "Pool", "good", "Whole"]
                   : ["whole", "Pool", "warning", `Not whole: ${flawsOf(pool)}`];
  yield pool.guaranteed
      ? ["guarantee", "Guarantee", pool.fleet ? "good" : "", `In force for ${pool.guarantee_scope}`]
      : ["guarantee", "Guarantee", "warning", `Suspended: ${pool.why_not_guaranteed}`];
  const dropped = Object.entries(pool.dropped_items).filter(([, count]) => count);
  if (dropped.length) {
    yield ["dropped", "Items dropped", "",
           dropped.map(([cause, count]) => `${asCount(count)} ${cause}`).join(", ")];
  }
  if (pool.fleet) yield* recordFacts(pool.store, pool.fleet);
  else yield ["store", "Record", "", "None: a restart or a second proxy can cause stale reads"];
}

function* recordFacts(store, fleet) {
  yield fleet.attached ? ["store", "Record", "", `In ${store}, attached`]
                       : ["store", "Record", "warning", `In ${store}, out of reach: ${fleet.problem}`];
  const resize = fleet.phase === "steady" ? "no resize" : `resize: ${fleet.phase}`;
  yield ["step", "Step", "",
         `${fleet.step}, ${fleet.step_complete ? "complete" : "not complete"} · ${resize}`];
  yield ["self", "This proxy", fleet.file_differs ? "warning" : "",
         fleet.name + (fleet.file_differs ? " · its file differs from the record" : "")];
  if (fleet.attached) yield* memberFacts(fleet);
}

function* memberFacts(fleet) {
  yield ["leader", "Leader", "", fleet.leader || "None yet"];
  if (fleet.member_count) {
    yield ["members", plural(fleet.member_count, "member"), "",
           listOf(fleet.members, fleet.member_count)];
  }
  if (fleet.lagging.length) yield ["lagging", "Lagging", "warning", listOf(fleet.lagging)];
  if (fleet.suspended.length) {
    yield ["suspended", "Served without etcd", "warning", listOf(fleet.suspended)];
  }
  if (fleet.dissenters) {
    const differ = `${plural(fleet.dissenters, "file differs", "files differ")} from the record`;
    yield ["files", "Files", "warning", fleet.divided ? `Divided: ${differ}` : differ];
  }
}

function showRecord(list, pool) {
  list.replaceChildren(...[...poolFacts(pool)].map(([name, title, tone, text]) =>
      element("div", name, element("dt", "", title), element("dd", tone, text))));
}
