// Tags beside the symbols. One that finds no room is left out until the map is zoomed in.

const TAG_HEIGHT = 16;
const LONGEST_TAG = 32; // characters
const AREA_PER_TAG = 9000; // square pixels for each number, and again for each name
const FEW_IN_VIEW = 70; // up to this many symbols in view, the minor ones are tagged too
const SIDES = [
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
];
const DISTANCES = [6, 18, 36];

// `marks` are what is in view, each with `item`, `look`, `x`, `y` and `radius`.
function drawTags(pen, view, marks) {
  const tagged = marks.filter((mark) => mark.item.tag).reverse(); // the topmost first
  const isNumber = (mark) => mark.item.major && mark.look.shape.endsWith("square");
  const isSource = (mark) => mark.look.shape.endsWith("triangle");
  const most = (view.width * view.height) / AREA_PER_TAG;
  const names = tagged.filter((mark) => mark.item.major && !isNumber(mark));
  const major = [
    ...tagged.filter(isNumber).reverse().slice(0, most),
    ...names.filter(isSource).slice(0, most),
    ...(names.length <= most ? names.filter((mark) => !isSource(mark)) : []),
  ];
  const places = new Set(major.map((mark) => mark.item.place));
  const isNew = ({ item }) => !item.major && !places.has(item.place) && places.add(item.place);
  const minor = tagged.length <= FEW_IN_VIEW ? tagged.filter(isNew) : [];
  const boxOf = ({ x, y, radius }) => [x, y, radius, radius];
  const taken = [...major, ...minor].map(boxOf);
  const symbols = tagged.length <= 10 * FEW_IN_VIEW ? tagged.map(boxOf) : [];
  pen.font = "12px system-ui, sans-serif";
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  for (const mark of [...major, ...minor]) {
    const letters = [...mark.item.tag];
    const text =
      letters.length > LONGEST_TAG ? `${letters.slice(0, LONGEST_TAG).join("")}…` : mark.item.tag;
    const across = pen.measureText(text).width / 2 + 4;
    const box =
      freeBox(view, mark, across, [...taken, ...symbols]) ?? freeBox(view, mark, across, taken);
    if (!box) continue;
    taken.push(box);
    drawTag(pen, mark, text, box);
  }
}

// A box is its centre, half its width and half its height.
function freeBox(view, mark, across, taken) {
  const down = TAG_HEIGHT / 2;
  for (const distance of mark.item.major ? DISTANCES : DISTANCES.slice(0, 1)) {
    for (const [dx, dy] of SIDES) {
      const gap = mark.radius + (dx && dy ? distance / 2 : distance);
      const [x, y] = [mark.x + dx * (across + gap), mark.y + dy * (down + gap)];
      const inside = x > across && y > down && x < view.width - across && y < view.height - down;
      const hits = (box) =>
        Math.abs(box[0] - x) < box[2] + across && Math.abs(box[1] - y) < box[3] + down;
      if (inside && !taken.some(hits)) return [x, y, across, down];
    }
  }
  return null;
}

// An action's number is filled like its marker. A major tag is edged in its symbol's colour.
function drawTag(pen, { item, look, x: fromX, y: fromY, radius }, text, [x, y, across, down]) {
  const filled = look.shape === "square";
  pen.lineWidth = 1;
  pen.strokeStyle = item.major ? look.colour : "#999";
  pen.fillStyle = filled ? look.colour : "#ffffffe0";
  pen.fillRect(x - across, y - down, 2 * across, 2 * down);
  const toX = Math.min(Math.max(fromX, x - across), x + across);
  const toY = Math.min(Math.max(fromY, y - down), y + down);
  const share = Math.min(radius / Math.hypot(toX - fromX, toY - fromY), 1);
  pen.beginPath();
  pen.moveTo(fromX + share * (toX - fromX), fromY + share * (toY - fromY));
  pen.lineTo(toX, toY);
  pen.rect(x - across, y - down, 2 * across, 2 * down);
  pen.stroke();
  pen.fillStyle = filled ? "#fff" : "#1a1a1a";
  pen.fillText(text, x, y + 0.5);
}
