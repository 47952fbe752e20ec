// One pool's card.
"use strict";

function numberCell(text) {
  return element("td", "number", text);
}

function stateOf(server) {
  return element("span", `state ${server.health}`, server.health);
}

// Only what departs from the ordinary.
function standingOf(server) {
  return [
    server.standing !== "serving" && server.standing,
    server.cut_off && "cut off",
    server.has_strays && "strays",
    server.slow && "slow",
    server.foreign && "another pool's",
    server.needs_refill && "lacks copies",
  ].filter(Boolean).map(text => element("span", "standing", text));
}

function identity(server) {
  return JSON.stringify([server.name, server.address]);
}

class PoolCard {
  static HOT_KEYS_SHOWN = 8;

  constructor(name) {
    this.name = name;
    this.root = fromTemplate("pool").firstElementChild;
    this.part = selector => this.root.querySelector(selector);
    this.part("h2").textContent = name;
    this.ring = new Ring(this.part(".ring"));
    this.plots = {
      rate: new Plot(this.part(".throughput"), asCount),
      hitRate: new Plot(this.part(".hit-rate"), asPercent, 1),
      p99: new Plot(this.part(".p99"), asLatency),
    };
    this.key = "";
    this.part("form").addEventListener("submit", event => {
      event.preventDefault();
      this.locate(this.part("input").value);
    });
    this.part(".servers").addEventListener("mouseleave", () => this.ring.highlight(null));
  }

  // `before` is the pool as last read, if it was; measure(now, before) gives the activity since.
  async show(pool, before, measure, time) {
    await this.renewArcs(pool);
    this.ring.draw(pool);
    const measured = measure(pool, before);
    for (const [name, plot] of Object.entries(this.plots)) plot.add(time, measured[name]);
    this.showFacts(pool);
    showRecord(this.part(".record"), pool);
    this.showProgress(".handover", pool.handover);
    this.showProgress(".refill", pool.refill);
    this.showServers(pool.servers, before?.servers ?? [], measure);
    this.showHotKeys(pool);
    await this.locate(this.key);
  }

  // The arcs are the largest answer, so they are asked for only when the shares change.
  async renewArcs(pool) {
    const shares = JSON.stringify(
        [pool.distribution, pool.servers.map(server => [server.name, server.share])]);
    if (shares === this.shares) return;
    this.ring.setArcs(await ask("ring", {pool: this.name}));
    this.shares = shares;
  }

  showFacts(pool) {
    this.part(".facts").textContent = [
      pool.listen.join(", "),
      pool.distribution,
      plural(pool.copies, "copy", "copies"),
      plural(pool.clients.connected, "client"),
    ].join(" · ");
  }

  // Keys are found as the sweep goes, so the servers set the scale and the keys fill it in.
  showProgress(name, {active, servers, servers_done: done, keys_found: found, keys_done: moved}) {
    const begun = Math.min(done + 1, servers);
    this.part(name).hidden = !active;
    this.part(`${name} progress`).value =
        Math.max(done, found && begun * moved / found) / (servers || 1);
    this.part(`${name} p`).textContent =
        `${done} of ${plural(servers, "server")} swept · ${plural(moved, "key")} done`;
  }

  // Trouble comes first, so that a long list does not hide it.
  showServers(servers, serversBefore, measure) {
    const before = new Map(serversBefore.map(server => [identity(server), server]));
    const rows = servers.map((server, index) =>
        this.serverRow(server, index, measure(server, before.get(identity(server)))));
    const isUp = row => row.classList.contains("up");
    this.part(".servers tbody").replaceChildren(...rows.sort((a, b) => isUp(a) - isUp(b)));
  }

  serverRow(server, index, {rate, hitRate, p99}) {
    const swatch = element("span", server.share ? "swatch" : "swatch hollow");
    swatch.style.setProperty("--tone", colourOf(server, index));
    const notes = [
      server.address !== server.name && server.address,
      server.zone,
      server.version,
    ].filter(Boolean).join(" · ");
    const role = server.role === "removed" ? "being emptied" : server.role;

    const row = element("tr", server.health,
        element("td", "", swatch, element("span", "name", server.name), " ",
                element("span", "quiet", notes), " ",
                role === "member" ? "" : element("span", "role", role)),
        element("td", "", stateOf(server), ...standingOf(server)),
        numberCell(asPercent(server.share)),
        numberCell(asCount(rate)),
        numberCell(asPercent(hitRate)),
        numberCell(asLatency(p99)),
        numberCell(asCount(sum(Object.values(server.errors)))),
        numberCell(server.owes_flush ? "a flush" : asCount(server.debts)));
    row.addEventListener("mouseenter", () => this.ring.highlight(server.name));
    return row;
  }

  showHotKeys(pool) {
    const keys = pool.hot_keys.filter(key => key.hot).slice(0, PoolCard.HOT_KEYS_SHOWN);
    const spread = pool.spread_hot_keys && pool.copies > 1;
    this.part(".hot-keys p").hidden = keys.length > 0;
    this.part(".hot-keys tbody").replaceChildren(...keys.map(({key, server, rate, share}) => {
      const bar = element("div", "");
      bar.style.width = `${100 * share / keys[0].share}%`;
      return element("tr", "",
          key === null ? element("td", "quiet", "name hidden") : element("td", "key", key),
          element("td", "bar", bar),
          numberCell(asPercent(share)),
          numberCell(`${asCount(rate)}/s`),
          element("td", "quiet", spread ? `${server} and copies` : server ?? "any server"));
    }));
  }

  async locate(key) {
    this.key = key;
    let answer = {position: null, walk: []};
    let remark = "Shows which servers hold a key, and which would stand in.";
    if (key) {
      try {
        answer = await ask("locate", {pool: this.name, key});
        remark = answer.walk.length ? "" : "Keys have no fixed place in this pool.";
      } catch (error) {
        remark = error.message;
      }
    }
    if (key !== this.key) return;  // a later question has overtaken this one

    this.ring.mark(answer.position);
    this.part(".locate p").textContent = remark;
    this.part(".walk").replaceChildren(...answer.walk.map((server, i) =>
        element("li", "", element("span", "name", server.name), stateOf(server),
                element("span", "quiet", i === 0 ? "owner" : server.holder ? "copy" : "next"))));
  }
}
