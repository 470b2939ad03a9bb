import { show } from "../../loop/base/checks.ts";
import {
  openSerial,
  reconnecting,
  type SerialOptions,
  type SerialPort,
  type SerialTarget,
} from "../../mod.ts";
import { choice, type Command, duration, fileName, toggle, type Values } from "../args.ts";
import { UsageError } from "../errors.ts";
import { countBytes } from "../output.ts";
import { PORT_FLAGS, PORT_NOTES } from "../port.ts";
import { resolvePort } from "../target.ts";
import { DEFAULT_LINGER_MS, runFilter } from "./filter.ts";
import { describePort, Keyboard, KEYS_HELP } from "./keyboard.ts";
import { Log } from "./log.ts";
import { Screen } from "./screen.ts";
import { Session } from "./session.ts";

/** An opening that takes longer than this is worth a word. */
const SLOW_OPEN_MS = 500;

const FLAGS = {
  "hex": toggle("Show bytes in hex", "x"),
  "raw": toggle("Let control bytes through, for colours and shells"),
  "timestamps": toggle("Put the time before each line", "t"),
  "eol": choice("KIND", ["cr", "lf", "crlf", "none"], "End sent lines with cr, lf, crlf or none"),
  "echo": toggle("Show what you type"),
  "log": fileName("Add what is received to FILE (--allow-write)"),
  "reconnect": toggle("Wait for the device whenever it is away"),
  "linger": duration(0, `Silence that ends a piped run (${DEFAULT_LINGER_MS}, or forever)`),
  ...PORT_FLAGS,
};

/** Puts the terminal in raw mode until the result is disposed, or the program exits. */
function rawMode(): Disposable {
  const restore = (): void => {
    removeEventListener("unload", restore);
    try {
      Deno.stdin.setRaw(false);
    } catch {
      // The terminal has hung up.
    }
  };
  Deno.stdin.setRaw(true);
  addEventListener("unload", restore);
  return { [Symbol.dispose]: restore };
}

/** Starts to pass input on. Until there is a port, the terminal is left alone and Ctrl-C works. */
function startInput(
  session: Session,
  port: SerialPort,
  values: Values<typeof FLAGS>,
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

async function* once(target: SerialTarget, options: SerialOptions): AsyncGenerator<SerialPort> {
  yield await openSerial(target, options);
}

async function servePorts(
  session: Session,
  ports: AsyncIterable<SerialPort>,
  name: string,
  values: Values<typeof FLAGS>,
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
    if (!lost || session.signal.aborted) return;
    const unsent = "bytesUnsent" in lost
      ? `, with ${countBytes(Number(lost.bytesUnsent))} unsent`
      : "";
    const news = `${show(port.path)} was disconnected${unsent}`;
    if (!values.reconnect) throw new Error(`${news}. --reconnect would wait for it`);
    screen.finish();
    await screen.notice(`${news}. Waiting for it to come back`);
  }
}

export const monitor: Command<typeof FLAGS> = {
  summary: "Talk to a port: a terminal, or a filter when piped",
  operands: ["[PORT]"],
  flags: FLAGS,
  notes: `${PORT_NOTES}
In a terminal, Enter sends CR and Ctrl-C goes to the device. Ctrl-] quits.
Press Ctrl-T, then:
${KEYS_HELP}
When piped, bytes pass unchanged. Once input ends, --linger of silence ends
the monitor. With empty input (< /dev/null) it listens until it is stopped.
`,

  async run([operand], values, interrupt): Promise<void> {
    if (values.hex && values.raw) throw new UsageError("--hex cannot go with --raw");
    const { name, target, options } = await resolvePort(operand, values, interrupt);
    await using log = values.log === undefined ? undefined : await Log.open(values.log, values);
    const session = new Session(new Screen(values), log, interrupt);
    const open = values.reconnect ? reconnecting : once;
    const ports = open(target, { ...options, signal: session.waitingSignal });
    try {
      await servePorts(session, ports, name, values);
    } catch (error) {
      // An opening that was given up rejects with what ended the monitor.
      if (error !== session.signal.reason) throw error;
    } finally {
      await session.screen.close();
    }
    session.throwIfFailed();
  },
};
