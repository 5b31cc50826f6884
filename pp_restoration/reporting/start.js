// A notebook's page has only the map, a recovery has none, and a plan may have no order.

const order = document.querySelector(".order");
if (order) keepTicks(order);

const mapRoot = document.querySelector(".map");
const netMap = mapRoot && new NetMap(mapRoot);
if (netMap) linkReport(netMap);

const asking = document.querySelector(".ask");
if (asking) offerAnswers(asking, netMap);

document.querySelectorAll(".filter").forEach(offerFilter);
