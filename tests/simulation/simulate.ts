import { setImmediate } from "node:timers";
import { exceptions } from "../../loop/base/exceptions.ts";
import type { Channel } from "../../loop/completion/channel.ts";
import { waiting } from "../../loop/completion/busy_poll.ts";
import { Clock } from "./clock.ts";
import { completionKernel } from "./completion_kernel.ts";
import { DirectIoUser } from "./direct_io_user.ts";
import { type Check, Line } from "./line.ts";
import { ProtocolUser } from "./protocol_user.ts";
import { Random } from "./random.ts";
import { readinessKernel } from "./readiness_kernel.ts";
import { StreamsUser } from "./streams_user.ts";
import type { User } from "./user.ts";

const MOST_LINES = 3;
/** With no faults and a willing far end, a run that needs more steps than this is hung. */
const MOST_STEPS_TO_SETTLE = 5000;
/** Time speeds up as a run settles, but a step stays far shorter than any timeout. */
const LONGEST_STEP_MS = 20;

const turn = () => new Promise((resolve) => setImmediate(resolve));

/**
 * Plays one seed: random use of the real loop, transports and adapter over a faulty fake kernel,
 * then a graceful end. Odd seeds use completions and even ones readiness. It throws if a promise of
 * the library was broken, and otherwise gives a summary that the same seed always repeats.
 */
export async function simulate(seed: number) {
  const random = new Random(seed);
  const broken: string[] = [];
  const check: Check = (holds, what) => void (holds || broken.push(what));
  using clock = new Clock();
  const kernel = (seed % 2 ? completionKernel : readinessKernel)(random, check, clock);
  const users: User[] = [];
  using restore = new DisposableStack();
  restore.adopt(waiting.maxBlockMs, (before) => waiting.maxBlockMs = before);
  restore.adopt(exceptions.handler, (before) => exceptions.handler = before);
  exceptions.handler = ({ exception }) =>
    check(
      String(exception).includes("Thrown by a callback"),
      `a callback threw ${(exception as Error).stack}`,
    );
  waiting.maxBlockMs = random.pick([0, 0.1, 0.1, 5]);
  random.faultiness = random.pick([0, 0.3, 1, 2]);

  async function open() {
    if (users.length === MOST_LINES) return;
    const line = new Line(random.pick(["stream", "device"]), random);
    const Kind = random.pick([ProtocolUser, ProtocolUser, StreamsUser, DirectIoUser]);
    let channel: Channel | undefined;
    Promise.resolve(kernel.open(line)).then((opened) => channel = opened);
    for (await turn(); !channel; await turn()) kernel.step();
    users.push(new Kind(line, channel, random, check).start());
  }

  await open();
  for (let steps = random.between(1, 300); steps > 0 && broken.length === 0; steps--) {
    const user = random.pick(users);
    const { line } = user;
    let opening: Promise<void> | undefined;
    random.act([
      [30, () => user.act()],
      [30, () => kernel.step()],
      [12, () => line.farEndSends()],
      [12, () => line.farEndReceives(random.size())],
      [3, () => clock.advance(random.next() * random.pick([1, 1, 20]))],
      [1, () => opening = open()],
      [0.3, () => line.unplug()],
      [0.3, () => line.kind === "stream" && (line.end ??= "eof")],
    ]);
    if (opening) await opening;
    // Actions land between any two microtasks, as well as between turns.
    if (random.chance(0.4)) await turn();
    else for (let hops = random.between(0, 3); hops > 0; hops--) await undefined;
  }

  random.faultiness = 0;
  for (const { line } of users) line.capacity = 4096;
  for (let steps = 0; broken.length === 0 && !users.every((user) => user.done); steps++) {
    if (steps === MOST_STEPS_TO_SETTLE) {
      broken.push(`never settled: ${users.flatMap((user) => user.waitingFor)}`);
    }
    for (const user of users) {
      user.line.farEndReceives(Infinity);
      if (!user.done) user.windDown();
    }
    kernel.step();
    clock.advance(Math.min(0.5 + steps, LONGEST_STEP_MS));
    await turn();
  }

  if (broken.length === 0) {
    for (const user of users) user.verify();
    check(kernel.leaks().length === 0, `leaked: ${kernel.leaks()}`);
    check(clock.pendingTimers === 0, "a timer outlived its transport");
  }
  if (broken.length > 0) {
    throw new Error(`Seed ${seed}: ${broken[0]}. Replay: deno task simulate 1 ${seed}`);
  }
  return {
    in: users.map(({ line }) => line.handedOut),
    out: users.map(({ line }) => line.accepted.length),
    next: random.next(),
  };
}
