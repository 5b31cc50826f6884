// A notebook's page has only the map, and a plan may have no order.

const order = document.querySelector(".order");
if (order) keepTicks(order);

const netMap = new NetMap(document.querySelector(".map"));
linkReport(netMap);

const asking = document.querySelector(".ask");
if (asking) offerAnswers(asking, netMap);
