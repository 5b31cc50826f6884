// The search at the top of the report. It answers on the spot, in the words of the items' stories.

const MOST_AT_BUS = 5;
const MOST_ACTIONS_IN_WORDS = 2;

function offerAnswers(root, map) {
  const panel = root.querySelector(".answer");
  const answer = (entry) => {
    const consumers = entry.consumers.map((key) => map.entries.get(key));
    const more = consumers.length - MOST_AT_BUS;
    const parts = [entry, ...consumers.slice(0, MOST_AT_BUS)].map((one) => answerOn(one, map));
    if (more > 0) parts.push(element("div", `${more} more consumers are at this bus.`));
    panel.firstElementChild.replaceChildren(...parts);
    panel.hidden = false;
    root.scrollIntoView({ block: "nearest" });
  };
  root.hidden = false;
  root.querySelector("input").addEventListener("input", () => (panel.hidden = true));
  offerSearch(root.querySelector(".find"), map.entries, answer);
}

function answerOn({ key, name, story, item }, map) {
  const link = linkToMap(map, item, "Show on the map");
  return element(
    "div",
    element("h3", element("span", name), " ", link ?? ""),
    ...[...story].map((sentence) => element("div", sentence)),
    ...actionsOn(key),
  );
}

// The rows of the switching order that act on an element: the first in words, the rest by number.
function actionsOn(key) {
  const rows = [...document.querySelectorAll(`[data-element="${key}"]`)];
  const linkTo = (row, before) =>
    Object.assign(element("a", before + row.id.replace("action-", "")), { href: `#${row.id}` });
  const lines = rows
    .slice(0, MOST_ACTIONS_IN_WORDS)
    .map((row) => [linkTo(row, "Action "), `: ${row.querySelector(".words").textContent}`]);
  const later = rows.slice(MOST_ACTIONS_IN_WORDS).flatMap((row) => [" ", linkTo(row, "")]);
  if (later.length) lines.push(["Later actions:", ...later]);
  return lines.map((line) => element("small", ...line));
}
