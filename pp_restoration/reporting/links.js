// Names and rows of the report lead to their place on the map, and the map leads back.

// Null for an item that has no place. A row's link shows the map at the row's step.
function linkToMap(map, item, ...content) {
  if (!item?.points) return null;
  const link = Object.assign(element("a", ...content), { href: "#map" });
  link.addEventListener("click", () => {
    const row = link.closest("[data-step]");
    if (row) map.goToStep(Number(row.dataset.step));
    map.find(item);
    offerWayBack(link, row ? `Back to ${row.id.replace("-", " ")}` : "Back to where you were");
  });
  return link;
}

function offerWayBack(link, words) {
  const button = document.querySelector(".map .back");
  Object.assign(button, { textContent: `← ${words}`, hidden: false });
  button.onclick = () => {
    button.hidden = true;
    const place = link.isConnected ? link : document.querySelector("header"); // an old answer's
    place.scrollIntoView({ block: "center" });
    link.focus({ preventScroll: true });
  };
}

function linkReport(map) {
  const markers = new Map(
    map.items.flatMap((item) => (item.actions ?? []).map((number) => [`action ${number}`, item])),
  );
  for (const text of document.querySelectorAll("[data-find]")) {
    const key = text.dataset.find;
    const link = linkToMap(map, markers.get(key) ?? map.entries.get(key)?.item, text.textContent);
    if (link) text.replaceChildren(link);
  }
}
