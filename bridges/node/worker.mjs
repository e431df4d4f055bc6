// A worker for Node, after ../PROTOCOL.md. It evaluates the default export of a module of yours.
//
//     npm install && node worker.mjs tcp://127.0.0.1:5555 objective.mjs [KEYS_FOLDER]
//
// Leases are renewed from the event loop, so a long evaluation must await, and not block.
import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { decode, encode } from "@msgpack/msgpack";
import { Request } from "zeromq";

const RECONNECT_SECONDS = 300;
const REPLY_SECONDS = 3;
const QUIET_SECONDS = 15;
const MAX_FAILURES_IN_A_ROW = 20;

const [address, objectiveFile, keys] = process.argv.slice(2);
if (!objectiveFile) {
  console.error("usage: node worker.mjs ADDRESS OBJECTIVE.mjs [KEYS_FOLDER]");
  process.exit(2);
}
const { default: objective } = await import(pathToFileURL(objectiveFile));
const worker = `${hostname()}-${process.pid}`;

function key(file, kind) {
  return readFileSync(`${keys}/${file}`, "utf8").match(`${kind}-key = "(.{40})"`)[1];
}

const timeout = 1000 * REPLY_SECONDS;
const options = {
  linger: 0,
  sendTimeout: timeout,
  receiveTimeout: timeout,
  ...(keys && {
    curveServerKey: key("server.key", "public"),
    curvePublicKey: key("worker.key_secret", "public"),
    curveSecretKey: key("worker.key_secret", "secret"),
  }),
};
// A socket carries one request at a time, and a renewal may be under way.
const idleSockets = [];

function connect() {
  const socket = new Request({ ...options, ipv6: address.includes("[") });
  socket.connect(address);
  return socket;
}

// Sends the same bytes until they are answered. Throws if they never are, or are refused.
async function request(message, seconds = RECONNECT_SECONDS) {
  const bytes = encode({ v: 1, worker, ...message });
  const deadline = Date.now() + 1000 * seconds;
  do {
    const socket = idleSockets.pop() ?? connect();
    let reply;
    try {
      await socket.send(bytes);
      reply = decode((await socket.receive())[0]);
    } catch (error) {
      socket.close(); // A REQ socket that has missed a reply is stuck.
      if (error.code === "EAGAIN") continue;
      throw error;
    }
    idleSockets.push(socket);
    if (reply.status !== "error") return reply;
    if (reply.code !== "unavailable") throw Object.assign(new Error(reply.message), { code: reply.code });
    await sleep(1000);
  } while (Date.now() < deadline);
  throw new Error(`Gave up on the server at ${address}.`);
}

let held; // The id and token of the point in hand.
let result; // Its result, until that is acknowledged.
let isLeaving = false;
let failures = 0;

// The keys of a tell or a report, from what the objective gave.
function keysOf(returned) {
  const isArray = Array.isArray(returned) || ArrayBuffer.isView(returned);
  const told = isArray ? { residuals: returned } : Object(returned) === returned ? returned : { value: returned };
  const { value, values, constraints, info, params } = told;
  const residuals = told.residuals && Array.from(told.residuals); // A typed array would go as bytes.
  const needsValue = value !== undefined || !(values || residuals);
  if (needsValue && !Number.isFinite(value)) throw new Error(`The value was ${value}.`);
  return { value, values, residuals, constraints, info, params };
}

// The point's result, or nothing if the server has stopped it.
async function evaluate(offer, token) {
  const { id, x, params, lease, steps } = offer;
  held = { id, token };
  const now = () => performance.now() / 1000;
  let [began, quietUntil, isStopped] = [now(), 0, false];

  // With a budget in seconds, a wait for the server must cost nothing.
  const wanted = [offer.objective, offer.other_objectives, offer.constraints].flat();
  const isTimed = offer.budget_in === "seconds" && !wanted.includes("seconds");
  const timed = (keys) => (isTimed ? { ...keys, values: { seconds: now() - began, ...keys.values } } : keys);

  // Whether to go on. The evaluation does not wait for a server that is away: it skips reports.
  async function report(step, soFar) {
    const [keys, sent] = [timed(keysOf(soFar)), now()];
    if (!steps || isStopped || sent < quietUntil) return !isStopped;
    try {
      isStopped = (await request({ op: "report", id, token, step, ...keys }, 0)).status === "stop";
    } catch (error) {
      isStopped = error.code === "closed";
      if (!isStopped) console.error(error.message);
      quietUntil = now() + QUIET_SECONDS;
    }
    began += now() - sent;
    return !isStopped;
  }

  const renew = () => request({ op: "renew", id, token }, 0).catch(() => {});
  const renewals = setInterval(() => isLeaving || renew(), Math.min(lease / 4, 3600) * 1000);
  try {
    const returned = await objective(params, x, { steps: steps ?? 0, report });
    if (!isStopped) return timed({ id, ...keysOf(returned) });
  } catch (error) {
    if (!isStopped) return timed({ id, error: String(error) });
  } finally {
    if (isStopped) [held, failures] = [undefined, 0];
    clearInterval(renewals);
  }
}

// Keeps a result that was not delivered, or else gives the point back.
async function leave(code) {
  isLeaving = true;
  if (result) {
    const file = `asktell-spool-${randomUUID()}.jsonl`;
    writeFileSync(file, JSON.stringify(result) + "\n", { mode: 0o600 });
    console.error(`The result is kept in ${file}.`);
  } else if (held) {
    await request({ op: "release", ...held }, 0).catch(() => {});
  }
  process.exit(code);
}

process.once("SIGINT", () => leave(130));
process.once("SIGTERM", () => leave(143));

try {
  while (!isLeaving) {
    const token = randomUUID();
    if (result) failures = result.error ? failures + 1 : 0;
    const next = failures < MAX_FAILURES_IN_A_ROW ? token : undefined;
    const reply = await request(result ? { op: "tell", ...result, next } : { op: "ask", token });
    held = result = undefined;
    if (!next) throw new Error(`${failures} evaluations failed in a row, so this worker stops.`);
    if (reply.status === "done") process.exit(0);
    if (reply.status === "wait") await sleep(1000 * reply.retry);
    else result = await evaluate(reply, token);
  }
} catch (error) {
  console.error(error.message);
  await leave(1);
}
