import { LONGEST_DELAY_MS, show } from "../../loop/base/checks.ts";
import {
  openSerial,
  reconnecting,
  type SerialOptions,
  type SerialPort,
  type SerialTarget,
} from "../../mod.ts";
import { type Command, duration, fileName, regex, toggle, type Values } from "../args.ts";
import { UsageError } from "../errors.ts";
import { EOL_FLAG } from "../input/lines.ts";
import { countBytes } from "../output.ts";
import { describePort, PACING_FLAGS, pacingOf, PORT_FLAGS, PORT_NOTES } from "../port.ts";
import { resolvePort } from "../target.ts";
import { rawMode } from "../terminal/modes.ts";
import { DEFAULT_LINGER_MS, runFilter } from "./filter.ts";
import { Keyboard, KEYS_HELP } from "./keyboard.ts";
import { Log } from "./log.ts";
import { Screen } from "./screen.ts";
import { Session } from "./session.ts";

/** An opening that takes longer than this is worth a word. */
const SLOW_OPEN_MS = 500;

const FLAGS = {
  "hex": toggle("Show bytes in hex", "x"),
  "escape": toggle("Show control characters as \\x1b, and CR as a new line"),
  "raw": toggle("Let every byte through, for full-screen programs"),
  "timestamps": toggle("Put the time before each line", "t"),
  "eol": EOL_FLAG,
  "echo": toggle("Show what you type"),
  "hex-input": toggle("Take input as lines of hex, such as 01 03 ff"),
  ...PACING_FLAGS,
  "log": fileName("Append what is received to FILE (--allow-write)"),
  "log-strip": toggle("Leave colours and cursor movements out of the log"),
  "reconnect": toggle("Wait for the device whenever it is away"),
  "until": regex("Exit with 0 once received text matches"),
  "timeout": duration(1, "Exit after this long; fail if --until did not match"),
  "linger": duration(0, `Wait for replies after piped input (${DEFAULT_LINGER_MS}, or forever)`),
  ...PORT_FLAGS,
};

type Options = Values<typeof FLAGS>;

const CONFLICTS = [
  ["hex", "raw"],
  ["hex", "escape"],
  ["escape", "raw"],
  ["hex", "log-strip"],
] as const;

function checkOptions(values: Options): void {
  for (const [one, other] of CONFLICTS) {
    if (values[one] && values[other]) throw new UsageError(`--${one} cannot go with --${other}`);
  }
  if (values["log-strip"] && !values.log) throw new UsageError("--log-strip needs --log");
}

/** Starts to pass input on. Until there is a port, the terminal is left alone and Ctrl-C works. */
function startInput(
  session: Session,
  port: SerialPort,
  values: Options,
): Disposable | undefined {
  const fail = (error: unknown): void => session.fail(error);
  if (!Deno.stdin.isTerminal() || !Deno.stdout.isTerminal()) {
    return void runFilter(session, values).catch(fail);
  }
  const mode = rawMode();
  const keyboard = new Keyboard(session, {
    ...values,
    dtr: values.dtr !== "off",
    rts: values.rts !== "off",
  });
  session.screen.notice(
    `${describePort(port)}. ${keyboard.describeEnter()}`,
    "Ctrl-] quits. Ctrl-T ? lists the other keys",
  ).then(() => keyboard.run()).catch(fail);
  return mode;
}

/** As `reconnecting`, but for one port. */
async function* once(target: SerialTarget, options: SerialOptions): AsyncGenerator<SerialPort> {
  const port = await openSerial(target, options).catch((error) => {
    if (!options.signal?.aborted) throw error;
  });
  if (port) yield port;
}

async function servePorts(
  session: Session,
  ports: AsyncIterable<SerialPort>,
  name: string,
  values: Options,
): Promise<void> {
  const { screen } = session;
  using owned = new DisposableStack();
  const slow = setTimeout(() => screen.notice(`Waiting for ${name}`), SLOW_OPEN_MS);
  owned.defer(() => clearTimeout(slow));
  let started = false;
  for await (const port of ports) {
    clearTimeout(slow);
    if (started) screen.notice(`Reconnected to ${describePort(port)}`);
    else owned.use(startInput(session, port, values));
    started = true;
    const lost = await session.serve(port);
    if (!lost || session.signal.aborted || session.matched) return;
    const unsent = "bytesUnsent" in lost
      ? `, with ${countBytes(Number(lost.bytesUnsent))} unsent`
      : "";
    const news = `${show(port.path)} was disconnected${unsent}`;
    if (!values.reconnect) throw new Error(`${news}. --reconnect would wait for it`);
    screen.finish();
    await screen.notice(`${news}. Waiting for it to come back`);
  }
  if (started) return;
  session.throwIfFailed();
  throw new Error(`Cannot open ${show(name)}: --timeout ran out first`);
}

export const monitor: Command<typeof FLAGS> = {
  summary: "Talk to a port: a terminal, or a filter when piped",
  operands: ["[PORT]"],
  flags: FLAGS,
  notes: `${PORT_NOTES}
With no PORT, it takes the only USB port or asks which one.

In a terminal, Enter sends CR and Ctrl-C goes to the device. Ctrl-] quits.
Press Ctrl-T, then:
${KEYS_HELP}
When piped, bytes pass unchanged. After the input ends, the monitor exits once
the device has been silent for the --linger time. With empty input
(< /dev/null) it listens until it is stopped.
`,

  async run([operand], values, interrupt): Promise<void> {
    checkOptions(values);
    const pacing = pacingOf(values);
    const { name, target, options } = await resolvePort(operand, values, interrupt);
    await using log = values.log === undefined ? undefined : await Log.open(values.log, values);
    const { until, timeout } = values;
    const screen = new Screen(values);
    if (operand === undefined && !Deno.stdout.isTerminal()) await screen.notice(`Using ${name}`);
    const session = new Session(screen, { log, until, pacing }, interrupt);
    let timedOut = false;
    const timer = timeout === undefined || timeout === LONGEST_DELAY_MS
      ? undefined
      : setTimeout(() => {
        timedOut = true;
        session.finish();
      }, timeout);
    const open = values.reconnect ? reconnecting : once;
    const ports = open(target, { ...options, signal: session.waitingSignal });
    try {
      await servePorts(session, ports, name, values);
    } finally {
      clearTimeout(timer);
      await screen.close();
    }
    session.throwIfFailed();
    if (!until || session.matched) return;
    const when = timedOut ? `within ${timeout} ms` : "before the monitor ended";
    const received = countBytes(session.counts.rx);
    throw new Error(`Nothing matched /${until.source}/ ${when}. ${show(name)} sent ${received}`);
  },
};
