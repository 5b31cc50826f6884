// Finding elements by name, whatever their letter case and accents.

const MOST_FOUND = 8;

// Every text of the scripts gets into the page through here, so no name is ever read as markup.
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
const wordsOf = (text) => plain(text).match(/[^\s"_]+/g) ?? [];
const phraseOf = (text) => ` ${wordsOf(text).join(" ")} `;

// An entry for each element, by its key. A damaged line has two items, and the later is shown.
function entriesOf(items, texts) {
  const entries = new Map();
  for (const item of items.filter((item) => item.key)) {
    const { key, name, own = "" } = item;
    const consumers = item.consumers ?? entries.get(key)?.consumers ?? [];
    const told = (item.story ?? []).map((number) => texts[number]);
    const story = new Set([...(entries.get(key)?.story ?? []), ...told]);
    const phrases = { whole: phraseOf(name), own: phraseOf(own) };
    entries.set(key, { key, name, own, phrases, story, consumers, item });
  }
  return entries;
}

// The best first. A name wins over an index: "Bus 131" is the bus so named, before bus number 131.
function matches(entries, query) {
  const [words, phrase] = [wordsOf(query), phraseOf(query)];
  const merits = [
    ({ own }) => own === query.trim(),
    ({ phrases }) => phrases.own === phrase,
    ({ phrases }) => phrases.whole.startsWith(phrase) && /\d/.test(phrase),
    ({ phrases }) => phrases.whole.includes(phrase),
    ({ phrases }) => words.every((word) => phrases.whole.includes(` ${word} `)),
    ({ item }) => item.major,
  ];
  const rank = (entry) => merits.reduce((sum, has) => 2 * sum + (has(entry) ? 1 : 0), 0);
  return [...entries.values()]
    .filter(({ phrases }) => words.length && words.every((word) => phrases.whole.includes(word)))
    .map((entry) => [rank(entry), entry])
    .sort((a, b) => b[0] - a[0])
    .map(([, entry]) => entry);
}

// `root` is the markup of `search_field`.
function offerSearch(root, entries, choose) {
  const [field, list] = root.children;
  const button = (entry) => {
    const made = element("button", entry.name);
    made.addEventListener("click", () => {
      list.replaceChildren();
      if (matchMedia("(pointer: coarse)").matches) field.blur(); // a keyboard would hide the find
      choose(entry);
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
