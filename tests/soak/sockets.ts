// The soak's phases for sockets, children and the executor.

import assert from "node:assert/strict";
import {
  createServer,
  createSubprocessExec,
  createWorkerPool,
  getEventLoop,
  openConnection,
  PIPE,
} from "../../mod.ts";
import {
  ANY_PORT,
  connPair,
  IDENTITY,
  never,
  SELF_SIGNED,
  TRUST,
} from "../transport/net/support.ts";

/** Notes what the process holds at the point of the call, in place of at the end of the phase. */
export type Measure = () => Promise<void>;

/** Health checks, clients that do not speak TLS, and certificates that either side refuses. */
export async function failedHandshakes(count: number) {
  const tls = { ...IDENTITY, ...TRUST };
  await using server = await createServer(never, { ...ANY_PORT, tls });
  const [address] = server.addresses;
  const plain = async (hello: string) => {
    using conn = await Deno.connect(address);
    await conn.write(new TextEncoder().encode(hello));
    await conn.closeWrite();
    while (await conn.read(new Uint8Array(100)).catch(() => null));
  };
  const refused = async (tls: object) => {
    await using connection = await openConnection({ ...address, tls }).catch(() => undefined);
    assert.equal(await connection?.read().catch(() => null) ?? null, null);
  };
  const attempts = [
    () => plain(""),
    () => plain("GET / HTTP/1.0\r\n\r\n"),
    () => refused({ caCerts: [SELF_SIGNED.cert] }),
    () => refused({ ...TRUST, ...SELF_SIGNED }),
  ];
  for (let index = 0; index < count; index++) await attempts[index % attempts.length]();
}

/** `measure` is called while all that was waited on is still open. */
export async function abortedWaits(count: number, measure: Measure) {
  const loop = getEventLoop();
  await using all = new AsyncDisposableStack();
  const [near, idle] = [await connPair(), await connPair()].map((ends) =>
    ends.map((end) => all.use(end))[0]
  );
  const connection = all.adopt(await openConnection({ conn: near }), (made) => made.abort());
  // More than the OS takes, so that every write and drain has to wait.
  connection.transport.write(new Uint8Array(16 * 2 ** 20));
  const listener = all.use(Deno.listen(ANY_PORT));
  const server = all.use(await createServer(never, ANY_PORT));
  const args = ["eval", "--no-config", "setInterval(() => {}, 1000)"];
  const child = all.use(await createSubprocessExec(Deno.execPath(), args, { stdout: PIPE }));
  const pool = all.adopt(createWorkerPool({ maxWorkers: 1 }), (pool) => pool.terminate());
  await pool.submit(() => {});
  pool.submit(() => new Promise(() => {})).catch(() => {});
  const waits: ((options: { signal: AbortSignal }) => Promise<unknown>)[] = [
    (options) => connection.readLine(options),
    (options) => connection.write("x", options),
    (options) => connection.drain(options),
    (options) => loop.sockRecv(idle, 1, options),
    (options) => loop.sockAccept(listener, options),
    (options) => server.waitClosed(options),
    (options) => child.wait(options),
    (options) => child.communicate(null, options),
    (options) => pool.run(() => {}, [], options),
    (options) => loop.createTask(() => {}, options),
  ];
  for (let done = 0; done < count; done += waits.length) {
    const stop = new AbortController();
    const results = Promise.allSettled(waits.map((wait) => wait({ signal: stop.signal })));
    await Promise.resolve();
    stop.abort();
    assert((await results).every(({ status }) => status === "rejected"));
    if (done % 1000 === 0) await new Promise((resolve) => setTimeout(resolve));
  }
  await measure();
}
