import { onAbort } from "../../../loop/base/abortable.ts";
import { checkKeys, show } from "../../../loop/base/checks.ts";
import { toError } from "../../../loop/base/errors.ts";
import { timedOut } from "../../../loop/base/timeout.ts";
import type { Pacing } from "../../core/counted_write.ts";
import { StreamConnection } from "../connection.ts";
import { ReadQueue } from "../read_buffer.ts";
import { toBytes } from "../settings.ts";
import type { Connection, ExchangeOptions, WriteOptions } from "../types.ts";
import { PACING_KEYS, pacingOf } from "../write_options.ts";
import { LineSorter, Question, type ReplyRules } from "./line_sorter.ts";
import { type Attempt, EXCHANGE_KEYS, type Limits, limitsOf } from "./queue.ts";
import { Sender } from "./sender.ts";
import { UnsolicitedLines } from "./unsolicited.ts";

/** Options of `ask` and `send`. Those given to the constructor are their defaults. */
export interface CommandOptions extends ExchangeOptions, WriteOptions {
  /** What is sent after each command. Default "\n". */
  eol?: string;
  /** Matches the last line of a reply. With neither this nor `prompt`, a reply is one line. */
  until?: RegExp;
  /** Text that ends a reply though no line ending follows it, such as ">>> ". It is left out. */
  prompt?: string;
  /** Matches the lines that are never part of a reply, such as RING. */
  unsolicited?: RegExp;
}

const KEYS = ["eol", "until", "prompt", "unsolicited", ...EXCHANGE_KEYS, ...PACING_KEYS];

/** CommandOptions that have been checked. */
interface Rules extends ReplyRules {
  eol: string;
  limits: Limits;
  pacing: Pacing | undefined;
}

function checkPattern(name: string, pattern: unknown): RegExp | undefined {
  if (pattern === undefined || pattern instanceof RegExp) return pattern;
  throw new TypeError(`${name} must be a RegExp, such as /^OK$/: got ${show(pattern)}`);
}

function checkLine(name: string, text: unknown): string {
  if (typeof text !== "string") throw new TypeError(`${name} must be a string: got ${show(text)}`);
  if (/[\r\n]/.test(text)) {
    throw new TypeError(`${name} must not hold a line ending: got ${show(text)}`);
  }
  return text;
}

/**
 * Asks questions of a device that speaks in lines: a modem, an SCPI instrument, a G-code machine or a
 * shell. It has the connection's input until it is disposed, and accepts any line ending.
 *
 * @example
 * ```ts no-eval
 * import { Commander, openSerial } from "@proactor/io";
 *
 * await using port = await openSerial("/dev/ttyUSB2", { baudRate: 115200 });
 * using modem = new Commander(port, { eol: "\r", until: /^(OK|ERROR)$/, timeout: 1000 });
 * console.log(await modem.ask("AT+CSQ")); // ["+CSQ: 21,0", "OK"]
 * ```
 */
export class Commander implements Disposable {
  /**
   * The lines that are not part of a reply: those that match the `unsolicited` option, those that
   * come between questions, and late replies. The newest 1000 are kept. If older ones were dropped,
   * the loop throws a RangeError, and a new loop goes on from there.
   */
  readonly unsolicited: AsyncIterable<string>;

  readonly #connection: StreamConnection;
  readonly #options: CommandOptions;
  readonly #defaults: Rules;
  readonly #sorter: LineSorter;
  readonly #disposing = new AbortController();

  /** Takes over the input of a port or socket. */
  constructor(connection: Connection, options: CommandOptions = {}) {
    if (!(connection instanceof StreamConnection)) {
      throw new TypeError(`A Commander needs an open port or connection: got ${show(connection)}`);
    }
    this.#connection = connection;
    this.#defaults = this.#check(options);
    this.#options = { ...options };
    const { buffer } = connection;
    connection.checkOpen("make a Commander for");
    if (connection.hasCommander) {
      throw new Deno.errors.Busy(`Cannot make a Commander for ${buffer.name}: it has one already`);
    }
    connection.hasCommander = true;
    const lines = this.unsolicited = new UnsolicitedLines(buffer.name);
    this.#sorter = new LineSorter(buffer, lines, this.#defaults);
    const queue = new ReadQueue();
    // This also keeps the signal's listener in place, which each command would otherwise add.
    onAbort(this.#disposing.signal, () => {
      connection.hasCommander = false;
      buffer.release(queue, () => null);
    });
    // Beneath an exchange that is running.
    buffer.queues.splice(1, 0, queue);
    buffer.submit(this.#sorter, queue).then(() => null, toError).then((error) => {
      lines.end(this.#disposing.signal.aborted ? null : error);
      buffer.release(queue, () => null);
    });
  }

  /**
   * Sends a command and gives the lines of its reply, without blank ones or the command's echo.
   * Commands and exchanges run one at a time, in call order.
   */
  ask(command: string, options?: CommandOptions): Promise<string[]> {
    return this.#run(command, options, true);
  }

  /**
   * Sends a command that has no reply, after the commands before it. If the constructor has a
   * `prompt` and no `until`, it also waits for the prompt.
   */
  async send(command: string, options?: CommandOptions): Promise<void> {
    await this.#run(command, options, false);
  }

  /** Gives the input back to the connection, which stays open. Commands that are waiting reject. */
  [Symbol.dispose](): void {
    this.#disposing.abort(
      new Deno.errors.BadResource(
        `Cannot use the Commander of ${this.#connection.buffer.name}: it is disposed`,
      ),
    );
  }

  #check(options: CommandOptions): Rules {
    const limits = limitsOf(options, KEYS);
    const disposing = this.#disposing.signal;
    limits.signal = limits.signal ? AbortSignal.any([limits.signal, disposing]) : disposing;
    const { eol = "\n", prompt } = options;
    const { encoding } = this.#connection.buffer.settings;
    if (typeof eol !== "string" || /^(cr|lf|crlf)$/i.test(eol)) {
      throw new TypeError(`eol must be the text to send, such as "\\r\\n": got ${show(eol)}`);
    }
    if (prompt === "") throw new RangeError("prompt must not be empty");
    return {
      eol,
      limits,
      pacing: pacingOf(options),
      until: checkPattern("until", options.until),
      unsolicited: checkPattern("unsolicited", options.unsolicited),
      prompt: prompt === undefined
        ? prompt
        : toBytes("prompt", checkLine("prompt", prompt), encoding),
    };
  }

  async #run(
    command: string,
    options: CommandOptions | undefined,
    asks: boolean,
  ): Promise<string[]> {
    const connection = this.#connection;
    if (options !== undefined) checkKeys(options, KEYS);
    const given = options && Object.entries(options).filter(([, value]) => value !== undefined);
    const rules = given
      ? this.#check({ ...this.#options, ...Object.fromEntries(given) })
      : this.#defaults;
    const { encoding } = connection.buffer.settings;
    const bytes = toBytes("command", checkLine("command", command) + rules.eol, encoding);
    connection.checkNotInExchange("a command would wait for it");
    return await connection.exchanges.run(rules.limits, () => {
      connection.checkOpen("send a command to");
      const question = new Question(command, rules);
      question.isFull = !asks;
      return this.#attempt(question, bytes, rules.pacing, asks || this.#sorter.alwaysPrompts);
    });
  }

  #attempt(
    question: Question,
    bytes: Uint8Array,
    pacing: Pacing | undefined,
    asks: boolean,
  ): Attempt<string[]> {
    const { buffer, transport } = this.#connection;
    const sorter = this.#sorter;
    const sender = new Sender(transport);
    let over = false;
    return {
      run: async () => {
        // What has come so far is not the reply.
        await buffer.catchUp(() => !over);
        if (over) return [];
        if (asks) sorter.listenFor(question);
        else sorter.expectEcho(question.command);
        // The stream may have ended, and then nothing would settle the question.
        if (asks && buffer.end) sorter.take(buffer);
        const reply = asks ? question.reply.promise : [];
        const sending = sender.write(bytes, undefined, pacing);
        return sending ? (await Promise.all([reply, sending]))[0] : await reply;
      },
      end(failure): void {
        over = true;
        sorter.giveUp();
        if (failure) sender.fail(failure.error);
      },
      timeoutError: (timeoutMs) =>
        sender.busy
          ? timedOut(`send ${show(question.command)} to ${buffer.name}`, timeoutMs)
          : sorter.timeoutError(question, timeoutMs),
    };
  }
}
