// Sorts a device's lines into echoes, the reply to a question, and the unsolicited.

import { ByteQueue } from "../../../loop/base/byte_queue.ts";
import { show } from "../../../loop/base/checks.ts";
import { toError } from "../../../loop/base/errors.ts";
import { LINE_ENDINGS, withoutEnding } from "../delimiters.ts";
import { readCutShort, readTimedOut } from "../errors.ts";
import { MORE, type ReadBuffer, type Request } from "../read_buffer.ts";
import { decodeLine } from "../settings.ts";
import type { UnsolicitedLines } from "./unsolicited.ts";

/** How many commands with no reply are remembered, for the sake of their echoes. */
const MOST_ECHOES = 256;

/** How to know a reply. */
export interface ReplyRules {
  until?: RegExp;
  unsolicited?: RegExp;
  prompt?: Uint8Array;
}

/** `search` is not swayed by a pattern's `lastIndex`. */
function matches(line: string, pattern: RegExp | undefined): boolean {
  return pattern !== undefined && line.search(pattern) !== -1;
}

/** A command that waits for its reply. */
export class Question {
  readonly reply = Promise.withResolvers<string[]>();
  readonly lines: string[] = [];
  /** All that has been consumed since it was asked, for an error to show. */
  readonly heard = new ByteQueue();
  /** Whether its echo, or the start of its reply, has come. */
  begun = false;
  /** A line of the reply was too long. The rest is still awaited, so as not to be taken for another. */
  fault: Error | undefined;

  constructor(readonly command: string, readonly rules: ReplyRules) {}
}

/** The request with which a Commander holds a buffer's input. It settles at the end of the stream. */
export class LineSorter implements Request<void> {
  readonly #buffer: ReadBuffer;
  readonly #unsolicited: UnsolicitedLines;
  readonly #defaults: ReplyRules;
  /** Commands with no reply, whose echoes may be on their way. */
  #echoesOwed: string[] = [];
  #mayEcho = true;
  #question: Question | undefined;
  /** The position at which the question was asked. A line may have begun before it. */
  #askedAt = 0;
  #scanned = 0;

  constructor(buffer: ReadBuffer, unsolicited: UnsolicitedLines, defaults: ReplyRules) {
    this.#buffer = buffer;
    this.#unsolicited = unsolicited;
    this.#defaults = defaults;
  }

  /** Sends lines to `question` from now on, until its reply is whole or it is given up. */
  listenFor(question: Question): void {
    this.#question = question;
    this.#askedAt = this.#buffer.received;
  }

  /** Gives up the question that waits, if any. With an error, its reply rejects. */
  giveUp(error?: Error): void {
    if (error) this.#question?.reply.reject(error);
    this.#question = undefined;
  }

  expectEcho(command: string): void {
    if (this.#mayEcho && this.#echoesOwed.push(command.trim()) > MOST_ECHOES) {
      this.#echoesOwed.shift();
    }
  }

  timeoutError(question: Question, timeoutMs: number): Error {
    const { name } = this.#buffer;
    return readTimedOut(this.wanted(question), name, timeoutMs, this.#heardBy(question));
  }

  wanted(question: Question | undefined = this.#question): string {
    return question ? `the reply to ${show(question.command)}` : "a line";
  }

  take(buffer: ReadBuffer): void | typeof MORE {
    while (this.#sortLine());
    const { bytes, end } = buffer;
    // Only a far end that finished can vouch that an unended line is whole.
    if (end === "eof" || this.#promptIn(bytes.peek().subarray(this.#staleCount))) {
      const stale = this.#staleCount;
      const tail = bytes.take();
      this.#sort(tail, stale, tail);
    }
    if (end === undefined) return MORE;
    const question = this.#question;
    if (question) {
      this.giveUp(readCutShort(this.wanted(), buffer.name, end, this.#heardBy(question)));
    }
    if (end instanceof Error) throw end;
  }

  /** How many of the unread bytes came before the question. */
  get #staleCount(): number {
    return this.#question ? Math.max(this.#askedAt - this.#buffer.position, 0) : 0;
  }

  #heardBy(question: Question): Uint8Array<ArrayBuffer> {
    question.heard.push(this.#buffer.bytes.peek().subarray(this.#staleCount));
    return question.heard.take();
  }

  /** Says whether there was a line to sort. */
  #sortLine(): boolean {
    const buffer = this.#buffer;
    let length: number;
    try {
      length = LINE_ENDINGS.any.find(buffer, this.#scanned);
    } catch (error) {
      const question = this.#question;
      if (!question) this.#unsolicited.add(toError(error));
      else if (question.rules.until || question.rules.prompt) question.fault = toError(error);
      else this.giveUp(toError(error));
      this.#scanned = 0;
      return true;
    }
    this.#scanned = length === -1 ? buffer.received : 0;
    if (length === -1) return false;
    const stale = this.#staleCount;
    const line = LINE_ENDINGS.any.consume(buffer, length);
    this.#sort(withoutEnding(line), stale, line);
    return true;
  }

  /** `raw` is `line` with its ending. The first `stale` bytes of both came before the question. */
  #sort(line: Uint8Array, stale: number, raw: Uint8Array): void {
    const question = this.#question;
    if (!question) return this.#addUnsolicited(line);
    question.heard.push(raw.subarray(stale));
    const { until, unsolicited, prompt } = question.rules;
    if (stale > 0) {
      // Either the rest of an announcement, or our echo or reply after an old prompt.
      if (matches(this.#decode(line), unsolicited)) return this.#addUnsolicited(line);
      this.#addUnsolicited(line.subarray(0, stale));
      line = line.subarray(stale);
    }
    const prompted = this.#promptIn(line);
    const text = this.#decode(prompted ? line.subarray(0, -prompt!.length) : line);
    let isLast = prompted;
    if (text.trim() === "" || this.#isEcho(text, question)) {
      // Neither is anybody's.
    } else if (matches(text, unsolicited)) this.#unsolicited.add(text);
    else {
      if (!question.begun) this.#noteFirstLine(question, false);
      question.lines.push(text);
      isLast ||= until ? matches(text, until) : !prompt;
    }
    if (!isLast) return;
    this.giveUp(question.fault);
    question.reply.resolve(question.lines);
  }

  #isEcho(text: string, question?: Question): boolean {
    if (question?.begun) return false;
    const owed = this.#echoesOwed.indexOf(text.trim());
    if (owed !== -1) this.#echoesOwed.splice(0, owed + 1);
    else if (text.trim() === question?.command.trim()) this.#noteFirstLine(question, true);
    else return false;
    return true;
  }

  #noteFirstLine(question: Question, isEcho: boolean): void {
    question.begun = true;
    this.#mayEcho = isEcho;
    this.#echoesOwed = [];
  }

  /** Whether `bytes` end with the question's prompt, and are not its echo, whole or in part. */
  #promptIn(bytes: Uint8Array): boolean {
    const question = this.#question;
    const prompt = question?.rules.prompt;
    if (!prompt || !endsWith(bytes, prompt)) return false;
    return question.begun || bytes.length === prompt.length ||
      !question.command.startsWith(this.#decode(bytes));
  }

  #addUnsolicited(bytes: Uint8Array): void {
    const { prompt } = this.#defaults;
    const text = this.#decode(
      prompt && endsWith(bytes, prompt) ? bytes.subarray(0, -prompt.length) : bytes,
    );
    if (text.trim() !== "" && !this.#isEcho(text)) this.#unsolicited.add(text);
  }

  #decode(bytes: Uint8Array): string {
    return decodeLine(bytes, this.#buffer.settings.encoding);
  }
}

function endsWith(bytes: Uint8Array, ending: Uint8Array): boolean {
  const start = bytes.length - ending.length;
  return start >= 0 && ending.every((byte, at) => byte === bytes[start + at]);
}
