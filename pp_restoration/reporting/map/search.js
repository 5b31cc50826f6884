// Finding items by name, whatever their letter case and accents.

const MOST_FOUND = 8;

// Every text of the map gets into the page through here, so no name is ever read as markup.
function element(name, ...content) {
  const made = document.createElement(name);
  made.append(...content);
  return made;
}

// "Größe", "Groesse" and "grosse" all come out alike.
const plain = (text) =>
  text
    .toLowerCase()
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .replace(/ß/g, "ss")
    .replace(/([aou])e/g, "$1");
const wordsOf = (text) => text.split(/[\s"]+/).filter(Boolean);

// Whole phrases come before whole words, those before parts of words, and major items first.
function matches(entries, query) {
  const words = wordsOf(plain(query));
  const phrase = ` ${words.join(" ")} `;
  const rank = ({ text, item }) =>
    4 * text.includes(phrase) +
    2 * words.every((word) => text.includes(` ${word} `)) +
    !!item.major;
  return entries
    .filter(({ text }) => words.length && words.every((word) => text.includes(word)))
    .map((entry) => [rank(entry), entry.item])
    .sort((a, b) => b[0] - a[0])
    .map(([, item]) => item);
}

function offerSearch(field, list, items, choose) {
  const entryOf = (item) => ({ item, text: ` ${wordsOf(plain(item.name)).join(" ")} ` });
  const named = new Map(items.filter((item) => item.name).map((item) => [item.name, item]));
  const entries = [...named.values()].map(entryOf); // a branch gives way to its later marker
  const button = (item) => {
    const made = element("button", item.name);
    made.addEventListener("click", () => {
      list.replaceChildren();
      choose(item);
    });
    return made;
  };
  field.addEventListener("input", () => {
    const found = matches(entries, field.value);
    const more = found.length - MOST_FOUND;
    list.replaceChildren(...found.slice(0, MOST_FOUND).map(button));
    if (more > 0) list.append(element("small", `${more} more; type on to narrow them down`));
    if (!found.length && field.value.trim()) list.append(element("small", "Nothing has this name"));
  });
  field.addEventListener("keydown", (event) => {
    if (event.key === "Enter") list.querySelector("button")?.click();
    if (event.key === "Escape") list.replaceChildren();
  });
}
