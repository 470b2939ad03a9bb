// Three tasks poll one meter, on the real clock. Add `-- --full` for 10,000 exchanges a port.

import { assertEquals, assertLess } from "@std/assert";
import { openSerial, type SerialPort } from "../../mod.ts";
import { createVirtualPair } from "../../transport/testing/mod.ts";
import { hasWires, openWire } from "../rigs/pty.ts";
import { decode, encode } from "../support/bytes.ts";

const COUNT = Deno.args.includes("--full") ? 10_000 : 300;
const TASKS = 3;
const TIMEOUT_MS = 40;
const SETTLE_MS = 160;
const LINE = { baudRate: 115200 };

interface FarEnd {
  read(): Promise<Uint8Array | null>;
  write(bytes: Uint8Array): Promise<unknown>;
}

const KINDS: Record<string, (owned: AsyncDisposableStack) => Promise<[SerialPort, FarEnd]>> = {
  async "a pty"(owned) {
    const wire = owned.use(await openWire());
    return [await openSerial(wire.path, LINE), wire];
  },
  async "a virtual pair"(owned) {
    const { paths } = owned.use(createVirtualPair());
    return [await openSerial(paths[0], LINE), owned.use(await openSerial(paths[1], LINE))];
  },
  async "socket://"(owned) {
    using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    const port = await openSerial(`socket://127.0.0.1:${listener.addr.port}`, LINE);
    const socket = owned.use(await listener.accept());
    socket.setNoDelay(true);
    const read = async () => {
      const bytes = new Uint8Array(256);
      return bytes.subarray(0, await socket.read(bytes) ?? 0);
    };
    return [port, { read, write: (bytes) => socket.write(bytes) }];
  },
};

/** Answers each line with that line. Of 100 replies one is lost, one late, and one half late. */
function playMeter(far: FarEnd, owned: AsyncDisposableStack) {
  let count = 0;
  const send = (text: string) => far.write(encode(text)).catch(() => {});
  const sendLate = (text: string) =>
    owned.adopt(setTimeout(() => send(text), TIMEOUT_MS + 5 + count % 23), clearTimeout);
  const answer = async (reply: string) => {
    const fate = count++ % 100;
    if (fate === 17) return;
    const onTime = fate === 41 ? 0 : fate === 73 ? 3 : reply.length;
    if (onTime > 0) await send(reply.slice(0, onTime));
    if (onTime < reply.length) sendLate(reply.slice(onTime));
  };
  (async () => {
    for (let text = "", bytes; (bytes = await far.read())?.length;) {
      const lines = (text + decode(bytes!)).split("\n");
      text = lines.pop()!;
      for (const line of lines) await answer(`${line}\n`);
    }
  })().catch(() => {});
}

async function poll(kind: string, count: number, settle: number) {
  await using owned = new AsyncDisposableStack();
  const [port, far] = await KINDS[kind](owned);
  owned.defer(() => port.abort());
  playMeter(far, owned);
  const tally = { right: 0, wrong: [] as string[], timedOut: 0 };
  let asked = 0;
  await Promise.all(Array.from({ length: TASKS }, async (_, task) => {
    while (asked < count) {
      const question = `task ${task} question ${asked++}`;
      try {
        const answer = await port.exchange(async (turn) => {
          await turn.write(`${question}\n`);
          return await turn.readLine();
        }, { timeout: TIMEOUT_MS, settle, retries: task === 0 ? 1 : 0 });
        if (answer === question) tally.right++;
        else tally.wrong.push(`${question} got ${answer}`);
      } catch (error) {
        if ((error as Error).name !== "TimeoutError") throw error;
        tally.timedOut++;
      }
    }
  }));
  return tally;
}

for (const kind in KINDS) {
  const ignore = kind === "a pty" && !hasWires;
  Deno.test(
    `tasks that share ${kind} never get each other's late replies`,
    { ignore },
    async () => {
      const tally = await poll(kind, COUNT, SETTLE_MS);
      if (Deno.args.includes("--full")) console.log(tally);
      assertEquals(tally.wrong, []);
      assertLess(0, tally.timedOut, "no reply was late or lost");
      assertLess(COUNT / 2, tally.right);
    },
  );
}
