// With emulate on the PATH: npm install @nats-io/transport-node && node --test
const assert = require("node:assert");
const { test } = require("node:test");
const { connectClient, startBroker } = require("./broker.cjs");

test("cut drops one message and reports that it triggered", async (t) => {
  const callAPI = await startBroker(t);
  const a = await connectClient(t, callAPI, "a");
  const b = await connectClient(t, callAPI, "b");
  const orders = b.subscribe("orders")[Symbol.asyncIterator]();
  await b.flush();

  const cut = await callAPI("POST", "/faults", { kind: "cut", from: "a", to: "b" });
  const backwards = await callAPI("POST", "/faults", { kind: "cut", from: "b", to: "a" });
  a.publish("orders", "lost");
  await a.flush();
  assert.deepEqual(await callAPI("DELETE", `/faults/${cut.id}`), { acted: true });
  assert.deepEqual(await callAPI("DELETE", `/faults/${backwards.id}`), { acted: false });

  a.publish("orders", "kept");
  assert.equal((await orders.next()).value.string(), "kept");
});

test("stream keeps an order with a lost ack across a restart", async (t) => {
  const callAPI = await startBroker(t, "--jetstream");
  const shop = await connectClient(t, callAPI, "shop");
  const requestOptions = { timeout: 20_000 };
  await shop.request("$JS.API.STREAM.CREATE.orders", JSON.stringify({ name: "orders" }), requestOptions);

  await callAPI("POST", "/faults", { kind: "cut", from: "$broker", to: "shop" });
  await assert.rejects(shop.request("orders", "first", { timeout: 100 }), /timeout/i);
  await shop.flush();
  while ((await callAPI("GET", "/counts?from=$broker&to=shop")).dropped === 0);

  const statuses = shop.status();
  await callAPI("POST", "/faults", { kind: "stop", name: "broker-1" });
  await callAPI("POST", "/reset");
  for await (const status of statuses) {
    if (status.type === "reconnect") break;
  }
  assert.equal((await shop.request("orders", "second", requestOptions)).json().seq, 2);
});

test("a storm lists its faults until a reset ends it", async (t) => {
  const callAPI = await startBroker(t);
  await connectClient(t, callAPI, "a");
  const storm = await callAPI("POST", "/storms", { duration: "10s", seed: 7 });
  let faults = [];
  while (faults.length === 0) faults = await callAPI("GET", "/faults");
  assert.equal(faults[0].storm, storm.id);

  await callAPI("POST", "/reset");
  assert.deepEqual(await callAPI("GET", "/faults"), []);
  await assert.rejects(callAPI("POST", "/storms", { duration: "soon" }), /duration/);
});
