// Which part of the net the canvas shows, and the gestures that change it.

const MARGIN = 34; // pixels around the whole net
const MOST_ZOOM = 5000;
const TAP_SLOP = 5; // pixels that a tap may move

class View {
  // `size` is the net's width and height. The listener has `moved`, `hovered` and `tapped`.
  constructor(canvas, size, listener) {
    Object.assign(this, { canvas, size, listener, zoom: 1, centre: size.map((s) => s / 2) });
    this.measure();
    this.followPointers();
    this.followWheelAndKeys();
  }

  measure() {
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
    const room = [this.width, this.height].map((pixels) => Math.max(pixels - 2 * MARGIN, 1));
    this.fitted = Math.min(...room.map((pixels, axis) => pixels / Math.max(this.size[axis], 1)));
  }

  get scale() {
    return this.fitted * this.zoom;
  }

  x(value) {
    return (value - this.centre[0]) * this.scale + this.width / 2;
  }

  y(value) {
    return (value - this.centre[1]) * this.scale + this.height / 2;
  }

  shows(x, y, margin) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  show(centre, zoom) {
    this.zoom = Math.min(Math.max(zoom, 1), MOST_ZOOM);
    this.centre = centre.map((value, axis) => Math.min(Math.max(value, 0), this.size[axis]));
    this.listener.moved();
  }

  fit() {
    this.show(
      this.size.map((s) => s / 2),
      1,
    );
  }

  pan(dx, dy) {
    this.show([this.centre[0] - dx / this.scale, this.centre[1] - dy / this.scale], this.zoom);
  }

  // The point (x, y) of the canvas stays where it is.
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    const shift = (1 - this.zoom / zoom) / this.scale;
    const [cx, cy] = this.centre;
    this.show([cx + (x - this.width / 2) * shift, cy + (y - this.height / 2) * shift], zoom);
  }

  at(event) {
    const box = this.canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  // One pointer pans, two pinch and pan, and one that hardly moves is a tap. A finger that sets
  // off up or down scrolls the page instead: the style sheet leaves that to the browser.
  followPointers() {
    const down = new Map();
    let travelled = 0;
    const on = (type, act) => this.canvas.addEventListener(type, act);
    on("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      down.set(event.pointerId, this.at(event));
      travelled = down.size > 1 ? Infinity : 0;
    });
    on("pointermove", (event) => {
      const [x, y] = this.at(event);
      if (!down.has(event.pointerId)) return this.listener.hovered([x, y]);
      const [x0, y0] = down.get(event.pointerId);
      down.set(event.pointerId, [x, y]);
      travelled += Math.hypot(x - x0, y - y0);
      const other = [...down].find(([id]) => id !== event.pointerId)?.[1];
      if (other) {
        const apart = (a, b) => Math.max(Math.hypot(a - other[0], b - other[1]), 1);
        this.pan((x - x0) / 2, (y - y0) / 2);
        this.zoomBy(apart(x, y) / apart(x0, y0), (x + other[0]) / 2, (y + other[1]) / 2);
      } else if (travelled > TAP_SLOP) this.pan(x - x0, y - y0);
    });
    on("pointerup", (event) => {
      if (down.delete(event.pointerId) && travelled <= TAP_SLOP)
        this.listener.tapped(this.at(event));
    });
    on("pointercancel", (event) => down.delete(event.pointerId));
    on("pointerleave", () => this.listener.hovered(null));
    const keepPinch = (event) =>
      event.touches.length > 1 && event.cancelable && event.preventDefault();
    this.canvas.addEventListener("touchmove", keepPinch, { passive: false });
  }

  followWheelAndKeys() {
    const wheel = (event) => {
      if (event.deltaY > 0 && this.zoom === 1) return; // lets the page scroll past the map
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoomBy(2 ** (-pixels / 250), ...this.at(event));
    };
    this.canvas.addEventListener("wheel", wheel, { passive: false });
    const keys = {
      ArrowLeft: () => this.pan(60, 0),
      ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60),
      ArrowDown: () => this.pan(0, -60),
      "+": () => this.zoomBy(2),
      "-": () => this.zoomBy(0.5),
    };
    this.canvas.addEventListener("keydown", (event) => {
      if (!(event.key in keys) || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      keys[event.key]();
    });
  }
}
