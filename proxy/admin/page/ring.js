// The ring: outside, who owns each stretch of the circle; inside, each server's share in one piece.
"use strict";

// Healthy servers differ in shade but keep clear of red and amber, which mean trouble.
const SHADES = ["#12805c", "#2f8fc9", "#3da878", "#1d5f96", "#199aa3", "#5a72c8", "#0f6b6b"];

function colourOf(server, index) {
  return server.health === "up" ? SHADES[index % SHADES.length] : `var(--${server.health})`;
}

// Positions are fractions of a turn, clockwise from the top.
function pointAt(position, radius) {
  const angle = 2 * Math.PI * position;
  return [radius * Math.sin(angle), -radius * Math.cos(angle)].map(value => value.toFixed(2));
}

// In two halves, because one SVG arc cannot be a whole circle.
function arcPath(from, to, radius) {
  const curve = end => `A${radius},${radius} 0 0 1 ${pointAt(end, radius)}`;
  return `M${pointAt(from, radius)}${curve((from + to) / 2)}${curve(to)}`;
}

class Ring {
  static OUTER = 99;
  static INNER = 69;

  constructor(figure) {
    this.part = name => figure.querySelector(name);
    this.outlines = new Map();  // a member's name to the path of all its arcs
    this.highlighted = null;
  }

  // Takes what /ring answered.
  setArcs({members, arcs}) {
    this.outlines = new Map();
    let from = 0;
    for (const [to, member] of arcs) {
      const name = members[member];
      this.outlines.set(name, (this.outlines.get(name) ?? "") + arcPath(from, to, Ring.OUTER));
      from = to;
    }
  }

  draw(pool) {
    const arcs = [], shares = [], labels = [];
    let from = 0;
    for (const [index, server] of pool.servers.entries()) {
      if (!server.share) continue;
      const to = from + server.share;
      const gap = server.share < 1 ? Math.min(0.002, server.share / 8) : 0;
      const outline = this.outlines.get(server.name);
      if (outline) arcs.push(this.piece(server, index, outline));
      shares.push(this.piece(server, index, arcPath(from + gap, to - gap, Ring.INNER)));
      if (server.share >= 0.06) {
        const [x, y] = pointAt((from + to) / 2, Ring.INNER);
        labels.push(shape("text", {x, y}, `${Math.round(100 * server.share)}%`));
      }
      from = to;
    }
    this.part(".arcs").replaceChildren(...arcs);
    this.part(".shares").replaceChildren(...shares);
    this.part(".labels").replaceChildren(...labels);
    this.highlight(this.highlighted);

    const total = pool.servers.filter(server => server.role !== "removed").length;
    this.part(".count").textContent = `${pool.live_servers}/${total}`;
    this.part("figcaption").textContent = arcs.length
        ? "Outside, the ring. Inside, shares of the keys."
        : `Shares of the keys. ${pool.distribution} has no ring.`;
  }

  piece(server, index, outline) {
    const title = shape("title", {}, `${server.name}: ${asPercent(server.share)}, ${server.health}`);
    const path = shape("path", {d: outline, class: server.health}, title);
    path.style.setProperty("--tone", colourOf(server, index));
    path.dataset.server = server.name;
    return path;
  }

  // A name, or null for all.
  highlight(name) {
    this.highlighted = name;
    for (const path of this.part("svg").querySelectorAll("path")) {
      path.classList.toggle("dimmed", name !== null && path.dataset.server !== name);
    }
  }

  // A key's position, or null.
  mark(position) {
    const [x, y] = pointAt(position ?? 0, Ring.OUTER);
    const marker = this.part(".marker");
    marker.setAttribute("transform", `translate(${x} ${y})`);
    marker.setAttribute("visibility", position === null ? "hidden" : "visible");
  }
}
