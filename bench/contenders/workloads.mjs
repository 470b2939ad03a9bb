// The workloads, for every JavaScript contender. The arguments are WORKLOAD WARM COUNT PATH...
// A contender supplies `open(path, onData)`, which gives `write(bytes)`, `drained()` and `close()`.

import process from "node:process";

const MESSAGE = new Uint8Array(32);
const BLOCK = new Uint8Array(65536);
const GO = new Uint8Array(1);

const cpuMicros = () => process.cpuUsage().user + process.cpuUsage().system;

/** Adds `expect(count, then)`, which calls back when `count` more bytes have come. */
async function counting(open, path) {
  let owed = 0;
  let callback;
  const port = await open(path, (bytes) => {
    owed -= bytes.length;
    if (owed > 0 || !callback) return;
    const due = callback;
    callback = undefined;
    due();
  });
  const expect = (count, then) => (owed += count) > 0 ? void (callback = then) : then();
  return { ...port, expect, take: (count) => new Promise((resolve) => expect(count, resolve)) };
}

function pingPong(port, count, onReply) {
  return new Promise((resolve) => {
    const ask = () => (port.expect(MESSAGE.length, replied), port.write(MESSAGE));
    const replied = () => (onReply?.(), --count > 0 ? ask() : resolve());
    ask();
  });
}

/** Times the second of two runs, so that start-up and compiling count against nobody. */
async function secondRun(run) {
  await run(false);
  const start = performance.now();
  await run(true);
  return { ms: performance.now() - start };
}

const WORKLOADS = {
  async roundTrip([port], warm, count) {
    const times = new Float64Array(warm + count);
    let done = 0;
    let last = performance.now();
    let cpu = 0;
    await pingPong(port, times.length, () => {
      const now = performance.now();
      times[done++] = (now - last) * 1000;
      last = now;
      if (done === warm) cpu = cpuMicros();
    });
    cpu = (cpuMicros() - cpu) / count;
    const sorted = times.subarray(warm).sort();
    return { median: sorted[count >> 1], p99: sorted[Math.floor(count * 0.99)], cpu };
  },

  receive: ([port], _warm, count) => secondRun(() => (port.write(GO), port.take(count))),

  send: ([port], _warm, count) =>
    secondRun(async () => {
      for (let sent = 0; sent < count; sent += BLOCK.length) {
        port.write(BLOCK);
        await port.drained();
      }
      await port.take(1);
    }),

  manyPorts: (ports, warm, count) =>
    secondRun((timed) => Promise.all(ports.map((port) => pingPong(port, timed ? count : warm)))),

  async reopen([port], warm, count, openAgain) {
    await port.close();
    const times = new Float64Array(warm + count);
    for (const index of times.keys()) {
      const start = performance.now();
      await (await openAgain()).close();
      times[index] = (performance.now() - start) * 1000;
    }
    return { median: times.subarray(warm).sort()[count >> 1] };
  },

  async paced([port], warm, count) {
    port.write(GO);
    await port.take(warm * MESSAGE.length);
    const start = cpuMicros();
    await port.take(count * MESSAGE.length);
    return { cpu: (cpuMicros() - start) / count };
  },
};

/** Runs the workload that the arguments name, prints its figures and exits. */
export async function compete(open) {
  const [workload, warm, count, ...paths] = process.argv.slice(2);
  // Its first call loads code, which must not fall inside a measurement.
  cpuMicros();
  const ports = [];
  for (const path of paths) ports.push(await counting(open, path));
  const openAgain = () => open(paths[0], () => {});
  const figures = await WORKLOADS[workload](ports, Number(warm), Number(count), openAgain);
  console.log(JSON.stringify(figures));
  process.exit(0);
}
