// Lines and symbols on a canvas. A shape is "line", "dashes", or an outline with an optional
// filling before it: "dot", "half dot", "barred diamond", "empty square" and so on.

const OUTLINES = {
  diamond: [
    [0, -1],
    [1, 0],
    [0, 1],
    [-1, 0],
  ],
  square: [
    [-1, -1],
    [1, -1],
    [1, 1],
    [-1, 1],
  ],
  triangle: [
    [0, -1],
    [0.95, 0.7],
    [-0.95, 0.7],
  ],
  cross: [
    [0, -0.35],
    [0.65, -1],
    [1, -0.65],
    [0.35, 0],
    [1, 0.65],
    [0.65, 1],
    [0, 0.35],
    [-0.65, 1],
    [-1, 0.65],
    [-0.35, 0],
    [-1, -0.65],
    [-0.65, -1],
  ],
};
const sprites = new Map();

const isLine = (look) => look.shape === "line" || look.shape === "dashes";

function resized(canvas, width, height) {
  const [across, down] = [width, height].map((pixels) => Math.ceil(pixels * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down)
    Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return pen;
}

// Each path is a flat list of x and y. A hairline is much quicker to draw than a wider one.
function strokePaths(pen, look, paths, weight) {
  pen.strokeStyle = look.colour;
  pen.lineWidth = look.size * weight < 1.3 ? 1 : look.size * weight;
  pen.lineCap = look.shape === "line" ? "round" : "butt";
  pen.lineJoin = "round";
  pen.setLineDash(look.shape === "dashes" ? [4, 3] : []);
  pen.beginPath();
  for (const path of paths) {
    pen.moveTo(path[0], path[1]);
    for (let i = 2; i < path.length; i += 2) pen.lineTo(path[i], path[i + 1]);
  }
  pen.stroke();
  pen.setLineDash([]);
}

// Marks of one look and size follow each other, so their symbol is drawn once and then copied.
function stamp(pen, marks) {
  const ratio = devicePixelRatio;
  let [last, image, side] = [{}, null, 0];
  const snap = (value) => Math.round((value - side / 2) * ratio) / ratio;
  for (const mark of marks) {
    if (mark.look !== last.look || mark.radius !== last.radius) {
      const radius = Math.round(4 * mark.radius) / 4;
      const key = `${mark.look.key} ${radius} ${ratio}`;
      image = sprites.get(key) ?? sprites.set(key, sprite(mark.look, radius)).get(key);
      [last, side] = [mark, image.width / ratio];
    }
    pen.drawImage(image, snap(mark.x), snap(mark.y), side, side);
  }
}

function sprite(look, radius) {
  const canvas = document.createElement("canvas");
  const side = 2 * Math.ceil(radius + 2);
  const pen = resized(canvas, side, side);
  const [outline, filling] = look.shape.split(" ").reverse();
  pen.translate(side / 2, side / 2);
  if (outline === "dot") pen.arc(0, 0, radius, 0, 2 * Math.PI);
  else OUTLINES[outline].forEach(([x, y]) => pen.lineTo(x * radius, y * radius));
  pen.closePath();
  const hollow = filling === "empty" || filling === "half";
  pen.strokeStyle = hollow ? look.colour : "#fff";
  pen.lineWidth = Math.min(1.6, radius / 2.5);
  if (!hollow) pen.stroke();
  pen.fillStyle = hollow ? "#fff" : look.colour;
  pen.fill();
  if (hollow) pen.stroke();
  pen.clip();
  pen.fillStyle = hollow ? look.colour : "#fff";
  if (filling === "half") pen.fillRect(-radius, 0, 2 * radius, radius);
  if (filling === "barred")
    pen.fillRect(-0.6 * radius, -0.18 * radius, 1.2 * radius, 0.36 * radius);
  return canvas;
}

function swatch(look) {
  const canvas = document.createElement("canvas");
  const pen = resized(canvas, 24, 22);
  if (isLine(look)) strokePaths(pen, look, [[5, 11, 19, 11]], 1);
  else stamp(pen, [{ look, x: 12, y: 11, radius: look.size }]);
  return canvas;
}
