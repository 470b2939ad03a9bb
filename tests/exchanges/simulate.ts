import { Commander, type ExchangeOptions, type Turn } from "../../mod.ts";
import { StreamTransport } from "../../transport/core/stream_transport.ts";
import { StreamConnection } from "../../transport/streams/connection.ts";
import { Random } from "../simulation/random.ts";
import { type Call, Device, type Style } from "./device.ts";
import { Driver } from "./driver.ts";
import { Timeline } from "./timeline.ts";
import { emptyTally, judge } from "./verdict.ts";

const ABORTED = new Error("Aborted by the caller");
/** Far longer than any seed's calls can take. */
const HUNG_AT_MS = 60_000;

/** Reads a reply as a program would, passing over echoes and rings. */
async function readReply(turn: Turn, style: Style, timeout?: number) {
  const ofReply = (line: string) => line.startsWith("=") || line === "OK";
  if (timeout) {
    const { input } = await turn.readMatch(style === "OK" ? /OK[\r\n]/ : /=\w+[\r\n]/, { timeout });
    return input.split(/[\r\n]/).filter(ofReply);
  }
  const lines = [];
  for await (const line of turn.lines()) {
    if (ofReply(line)) lines.push(line);
    if (style === "OK" ? line === "OK" : lines.length > 0) break;
  }
  return lines;
}

/**
 * Plays one seed: a few exchanges, commands and plain writes on one connection, to a device that is
 * late, silent, chatty or unplugged. It throws if a promise of the library was broken, and otherwise
 * gives a tally that the same seed always repeats.
 */
export async function simulateExchanges(seed: number) {
  const random = new Random(seed);
  using time = new Timeline();
  const driver = new Driver(time, random);
  const kinds = random.pick<Call["kind"][]>([
    ["exchange", "exchange", "exchange", "write"],
    ["ask", "ask", "ask", "send", "write"],
    ["ask", "exchange"],
  ]);
  const [asks, exchanges] = [kinds.includes("ask"), kinds.includes("exchange")];
  const style = random.pick<Style>(exchanges ? ["one line", "OK"] : ["one line", "OK", "prompt"]);
  const calls = new Map<string, Call>();
  // An exchange takes all input, so a Commander beside it would be left with parts of rings.
  const isChatty = !(asks && exchanges) && random.chance(0.5);
  const device = driver.far = new Device(time, random, driver, calls, style, isChatty);
  const port = new StreamConnection({ lineEnding: "any", limit: random.pick([100, 65_536]) });
  new StreamTransport(driver, port.protocol).start();
  const commander = !asks ? undefined : new Commander(port, {
    unsolicited: /^RING \d+$/,
    ...style === "OK" ? { until: /^OK$/ } : style === "prompt" ? { prompt: "> " } : {},
  });

  const spentTurns: Turn[] = [];
  function start(call: Call, options: ExchangeOptions): Promise<unknown> {
    if (call.kind === "write") return port.write(`${call.text}\n`);
    if (call.kind !== "exchange") return commander![call.kind](call.text, options);
    const readTimeout = call.habit === "read timeout" ? call.timeout : undefined;
    return port.exchange(async (turn) => {
      // A program that holds on to a turn must not be able to take this reply with it.
      spentTurns.pop()?.read().catch(() => {});
      spentTurns.push(turn);
      await turn.write(`${call.text}\n`);
      if (call.habit !== "throws") return await readReply(turn, style, readTimeout);
      await turn.readExactly(1);
      throw ABORTED;
    }, readTimeout ? { ...options, timeout: undefined } : options);
  }

  const count = random.between(2, 5);
  let settled = 0;
  function makeCall() {
    const timeout = random.pick([10, 25]);
    const settle = random.pick([undefined, undefined, 4, 40]);
    const retries = random.pick([0, 0, 1, 2]);
    const kind = random.pick(kinds);
    const habits = [undefined, undefined, "read timeout", settle ? "throws" : undefined] as const;
    const habit = kind === "exchange" ? random.pick(habits) : undefined;
    const mayAbort = kind !== "write" && !habit;
    const call: Call = {
      ...{ text: `Q${calls.size}`, kind, habit, timeout, settle: settle ?? timeout, retries },
      abortAt: mayAbort && random.chance(0.1) ? time.now + 40 * random.next() : Infinity,
      attempts: [],
    };
    calls.set(call.text, call);
    const controller = call.abortAt < Infinity ? new AbortController() : undefined;
    if (controller) time.at(call.abortAt, () => controller.abort(ABORTED));
    const finish = (outcome: { value?: unknown; error?: Error }) => {
      call.outcome = { at: time.now, ...outcome };
      settled++;
      if (calls.size === count) return;
      if (random.chance(0.7)) return makeCall();
      // Old input that looks like a reply, and may be more than the connection buffers.
      if (settled === calls.size && device.isQuiet && !outcome.error && !asks) {
        device.say(`=old${device.ending}OK${device.ending}`.repeat(random.pick([1, 20])));
      }
      time.at(time.now + 0.1 + 20 * random.next(), () => calls.size < count && makeCall());
    };
    start(call, { timeout, settle, retries, signal: controller?.signal })
      .then((value) => finish({ value }), (error) => finish({ error }));
  }

  const events: string[] = [];
  let listening = commander !== undefined;
  (async () => {
    for await (const line of commander?.unsolicited ?? []) events.push(line);
  })().catch(() => {}).finally(() => listening = false);

  for (let tasks = Math.min(random.between(1, 3), count); tasks > 0; tasks--) makeCall();
  for (let rings = isChatty ? random.between(0, 3) : 0; rings > 0; rings--) {
    time.at(40 * random.next(), () => device.isQuiet && device.ring());
  }
  if (random.chance(0.1)) time.at(60 * random.next(), () => driver.unplug());

  await time.run(() => settled === count || time.now > HUNG_AT_MS);
  const leftTimers = driver.unpluggedAt === Infinity ? time.pendingTimers : 0;
  await time.run(() => time.now > HUNG_AT_MS);
  port.abort();
  await time.run(() => true);

  try {
    if (leftTimers > 0) throw new Error("a timer outlived its call");
    if (listening) throw new Error("the unsolicited lines outlived the connection");
    return judge([...calls.values()], device, ABORTED, asks && !exchanges ? events : undefined);
  } catch (cause) {
    const replay = `deno run tests/exchanges/main.ts 1 ${seed}`;
    throw new Error(
      `Seed ${seed}, replies ending in ${style}: ${(cause as Error).message}. Replay: ${replay}`,
    );
  }
}

/** Plays `count` seeds, and adds up their tallies. */
export async function playSeeds(first: number, count: number) {
  const total = emptyTally();
  for (let seed = first; seed < first + count; seed++) {
    const tally = await simulateExchanges(seed);
    for (const key of Object.keys(total) as (keyof typeof total)[]) total[key] += tally[key];
  }
  return total;
}
