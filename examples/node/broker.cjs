// Starts "emulate broker" for a test. Copy this file. $EMULATE is the command's path, if it is not on the PATH.
const { spawn } = require("node:child_process");
const { once } = require("node:events");
const { createInterface } = require("node:readline");
const { connect } = require("@nats-io/transport-node");

/** @typedef {(method: string, path: string, body?: object) => Promise<any>} CallAPI */

/**
 * Starts a broker that ends with the test, and returns a function that calls its API.
 * @param {import("node:test").TestContext} t
 * @param {...string} flags
 * @returns {Promise<CallAPI>}
 */
async function startBroker(t, ...flags) {
  const broker = spawn(process.env.EMULATE ?? "emulate", ["broker", "--exit-on-stdin-close", ...flags], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  t.after(() => broker.stdin.end());
  await once(broker, "spawn");
  const { value: apiURL } = await createInterface({ input: broker.stdout })[Symbol.asyncIterator]().next();
  if (!apiURL) throw new Error(`emulate broker ${flags.join(" ")} exited before it listened`);
  return async (method, path, body) => {
    const headers = body && { "Content-Type": "application/json" };
    const response = await fetch(apiURL + path, { method, headers, body: JSON.stringify(body) });
    const result = await response.json();
    if (!response.ok) throw new Error(`${method} ${path}: ${result.error}`);
    return result;
  };
}

/**
 * Connects a client that faults can refer to by name.
 * @param {import("node:test").TestContext} t
 * @param {CallAPI} callAPI
 * @param {string} name
 */
async function connectClient(t, callAPI, name) {
  const { url } = await callAPI("POST", "/clients", { name });
  const connection = await connect({ servers: url, reconnectTimeWait: 10, maxReconnectAttempts: -1 });
  t.after(() => connection.close());
  return connection;
}

module.exports = { startBroker, connectClient };
