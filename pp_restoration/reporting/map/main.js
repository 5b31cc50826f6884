// The map: the items of items.py at one step, with a card for the one that is pointed at.

const REACH = 14; // pixels within which a pointer picks an item
const MOST_ON_CARD = 4;
const GOLDEN_ANGLE = 2.4;

class NetMap {
  constructor(root) {
    this.part = (selector) => root.querySelector(selector);
    Object.assign(this, JSON.parse(this.part("script").textContent));
    Object.assign(this, { step: 0, marks: [], hover: null, pinned: null, frame: 0 });
    this.lookOf = new Map(this.looks.map((look) => [look.key, look]));
    this.entries = entriesOf(this.items, this.texts);
    this.placed = this.items.filter((item) => item.points);
    this.part(".live").hidden = false;
    this.view = new View(this.part(".scene canvas"), this.arrange(), this);
    this.offerControls();
    this.offerLayers();
    this.draw();
    this.part(".still").hidden = true;
  }

  // Symbols that share a place get seats around it. Returns the net's width and height.
  arrange() {
    const size = [0, 0];
    this.places = new Map();
    for (const item of this.placed) {
      item.points.forEach((value, i) => (size[i % 2] = Math.max(size[i % 2], value)));
      item.place = item.points.join();
      if (item.points.length > 2 || !item.name) continue;
      const others = this.places.get(item.place) ?? this.places.set(item.place, []).get(item.place);
      item.seat = Math.max(others.length - 1, 0); // the first covers the bus
      others.push(item);
    }
    return size;
  }

  text(series) {
    return this.texts[Array.isArray(series) ? series[this.step] : series];
  }

  look(item) {
    return this.lookOf.get(this.text(item.look));
  }

  goToStep(step) {
    const slider = this.part("input[type=range]");
    this.step = slider.value = step;
    this.part("output").textContent = slider.ariaValueText = this.steps[step];
    this.moved();
  }

  offerControls() {
    const slider = this.part("input[type=range]");
    slider.max = this.steps.length - 1;
    slider.addEventListener("input", () => this.goToStep(Number(slider.value)));
    this.goToStep(0);
    this.part(".in").addEventListener("click", () => this.view.zoomBy(2));
    this.part(".out").addEventListener("click", () => this.view.zoomBy(0.5));
    this.part(".fit").addEventListener("click", () => this.view.fit());
    offerSearch(this.part(".find"), this.entries, ({ item }) => this.find(item));
    new ResizeObserver(() => this.moved()).observe(this.view.canvas);
  }

  offerLayers() {
    const boxes = Object.entries(this.layers).map(([layer, checked]) => {
      const box = Object.assign(element("input"), { type: "checkbox", checked });
      box.addEventListener("change", () => this.setLayer(layer, box.checked));
      return element("label", box, layer);
    });
    const entries = this.looks.filter((look) => look.legend && this.layers[look.layer] !== false);
    this.part(".layers").replaceChildren(...boxes);
    this.part(".legend").replaceChildren(
      ...entries.map((look) => element("span", swatch(look), look.legend)),
    );
  }

  setLayer(layer, shown) {
    this.layers[layer] = shown;
    this.offerLayers();
    this.moved();
  }

  // An item without a place, such as a MEG that is not used, only has its card shown.
  find(item) {
    const layer = this.look(item)?.layer;
    if (layer) this.setLayer(layer, true);
    this.pinned = item;
    this.hover = null;
    if (!item.points) return this.moved();
    this.view.show(middle(item.points), Math.max(this.view.zoom, Math.sqrt(this.places.size / 20)));
  }

  moved() {
    this.frame ||= requestAnimationFrame(() => this.draw());
  }

  hovered(point) {
    const item = point && this.pick(...point);
    if (item === this.hover) return;
    this.hover = item;
    this.showCard();
  }

  tapped(point) {
    this.pinned = this.pick(...point);
    this.moved();
  }

  // Symbols win over the lines beneath them.
  pick(x, y) {
    let [best, least] = [null, REACH];
    for (const mark of this.marks) {
      if (!mark.item.name) continue;
      const away = mark.path
        ? distanceToPath(x, y, mark.path) + 3
        : Math.hypot(mark.x - x, mark.y - y) - mark.radius;
      if (away <= least) [best, least] = [mark.item, away];
    }
    return best;
  }

  // What is in view, from the bottom up. Minor symbols shrink where the net is crowded.
  marksInView(weight) {
    const { view } = this;
    const byLook = new Map(this.looks.map((look) => [look, []]));
    for (const item of this.placed) {
      const look = this.look(item);
      if (!look || this.layers[look.layer] === false) continue;
      const path = item.points.map((value, i) => (i % 2 ? view.y(value) : view.x(value)));
      if (isLine(look)) {
        const [x, y] = middle(path);
        if (crosses(view, path)) byLook.get(look).push({ item, look, path, x, y, radius: 2 });
        continue;
      }
      const radius = item.major
        ? (look.size + 1.5) * Math.min(0.35 + weight, 1)
        : look.size * weight;
      const [seat, angle] = [
        15 * weight * Math.sqrt(item.seat ?? 0),
        GOLDEN_ANGLE * (item.seat ?? 0),
      ];
      const [x, y] = [path[0] + seat * Math.cos(angle), path[1] + seat * Math.sin(angle)];
      if (view.shows(x, y, radius)) byLook.get(look).push({ item, look, x, y, radius });
    }
    const isTop = (mark) => Number(!mark.path && !!mark.item.major);
    return [...byLook.values()].flat().sort((a, b) => isTop(a) - isTop(b));
  }

  draw() {
    const { view } = this;
    this.frame = 0;
    view.measure();
    const pen = resized(view.canvas, view.width, view.height);
    const spacing = view.zoom * Math.sqrt((view.width * view.height) / this.places.size);
    const weight = Math.min(Math.max(spacing / 70, 0.35), 1);
    this.marks = this.marksInView(weight);
    for (const look of this.looks.filter(isLine)) {
      const paths = this.marks.filter((mark) => mark.look === look).map((mark) => mark.path);
      strokePaths(pen, look, paths, Math.sqrt(weight));
    }
    stamp(
      pen,
      this.marks.filter((mark) => !mark.path && mark.radius >= 1),
    );
    drawTags(pen, view, this.marks);
    const mark = this.marks.find(({ item }) => item === this.pinned);
    if (mark) {
      Object.assign(pen, { strokeStyle: "#1a1a1a", lineWidth: 2.5 });
      pen.beginPath();
      pen.arc(mark.x, mark.y, mark.radius + 7, 0, 2 * Math.PI);
      pen.stroke();
    }
    this.showCard();
  }

  // The card also has what shares the item's place, and keeps to the corner away from it.
  showCard() {
    const card = this.part(".card");
    const item = this.hover ?? this.pinned;
    card.hidden = !item;
    if (!item) return;
    const others = (this.places.get(item.place) ?? []).filter((other) => other !== item);
    const parts = [item, ...others].slice(0, MOST_ON_CARD).map(({ name, facts = [] }) => {
      const rows = facts
        .map((fact) => fact.map((series) => this.text(series)))
        .filter(([, value]) => value);
      const list = element(
        "dl",
        ...rows.flatMap(([label, value]) => [element("dt", label), element("dd", value)]),
      );
      return element("div", element("strong", name), list);
    });
    const more = others.length + 1 - MOST_ON_CARD;
    card.replaceChildren(
      ...parts,
      ...(more > 0 ? [element("small", `and ${more} more here`)] : []),
    );
    const [x, y] = item.points ? middle(item.points) : this.view.centre;
    card.classList.toggle("right", x < this.view.centre[0]);
    card.classList.toggle("high", y > this.view.centre[1]);
  }
}

// The middle of a path's middle segment, or its only point.
function middle(path) {
  const last = path.length / 2 - 1;
  const [a, b] = [2 * Math.floor(last / 2), 2 * Math.ceil(last / 2)];
  return [(path[a] + path[b]) / 2, (path[a + 1] + path[b + 1]) / 2];
}

// Whether a path's bounding box meets the canvas.
function crosses(view, path) {
  const beyond = (axis, test) => path.every((value, i) => i % 2 !== axis || test(value));
  const sizes = [view.width, view.height];
  return !sizes.some((size, axis) => beyond(axis, (v) => v < 0) || beyond(axis, (v) => v > size));
}

function distanceToPath(x, y, path) {
  let least = Infinity;
  for (let i = 2; i < path.length; i += 2) {
    const [dx, dy] = [path[i] - path[i - 2], path[i + 1] - path[i - 1]];
    const [px, py] = [x - path[i - 2], y - path[i - 1]];
    const share = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0), 1);
    least = Math.min(least, Math.hypot(px - share * dx, py - share * dy));
  }
  return least;
}
