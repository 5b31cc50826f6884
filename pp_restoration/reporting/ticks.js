// The ticks of the switching order outlast a reload. Each order has its own.

function keepTicks(order) {
  const boxes = [...order.querySelectorAll("input")];
  const keyOf = (box) => `pp_restoration ${order.dataset.order} ${box.closest("tr").id}`;
  const restore = () => boxes.forEach((box) => (box.checked = keyOf(box) in localStorage));
  const save = (box) =>
    box.checked ? localStorage.setItem(keyOf(box), "done") : localStorage.removeItem(keyOf(box));
  // Storage may be forbidden or full. The boxes then still work, and a notice says what is lost.
  const attempt = (act) => {
    try {
      act();
    } catch {
      document.querySelector(".unkept").classList.add("shown");
    }
  };
  attempt(restore);
  order.addEventListener("change", (event) => attempt(() => save(event.target)));
  addEventListener("storage", () => attempt(restore)); // ticked in another tab
}
