// A field that leaves only those rows of the table below it which hold its text.

function offerFilter(root) {
  const field = root.querySelector("input");
  const rows = [...root.querySelectorAll("tbody tr")];
  const texts = rows.map((row) => row.cells[0].textContent.toLowerCase());
  field.hidden = false;
  field.addEventListener("input", () => {
    const sought = field.value.trim().toLowerCase();
    rows.forEach((row, at) => (row.style.display = texts[at].includes(sought) ? "" : "none"));
    for (const rest of root.querySelectorAll("details")) rest.open = sought !== "";
  });
}
