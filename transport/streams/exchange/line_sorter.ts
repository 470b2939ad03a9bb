// Sorts a device's lines into echoes, the reply to a question, and the unsolicited.

import { Buffer } from "node:buffer";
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
  /** All that has come since it was asked, for an error to show. */
  readonly chunks: Uint8Array[] = [];
  /** Whether it has all its lines, and waits only for the prompt. */
  isFull = false;
  /** Whether its echo, or the start of its reply, has come. */
  begun = false;
  /** A line of the reply was too long. The rest is still awaited, so as not to be taken for another. */
  fault: Error | undefined;

  constructor(readonly command: string, readonly rules: ReplyRules) {}

  get heard(): Uint8Array<ArrayBuffer> {
    return new Uint8Array(Buffer.concat(this.chunks));
  }
}

/** The request with which a Commander holds a buffer's input. It settles at the end of the stream. */
export class LineSorter implements Request<void> {
  readonly #buffer: ReadBuffer;
  readonly #unsolicited: UnsolicitedLines;
  readonly #defaults: ReplyRules;
  /** Commands with no reply, whose echoes may be on their way. */
  readonly #echoesOwed: string[] = [];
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

  /** Whether every command must wait for a prompt, which would otherwise end the next reply. */
  get alwaysPrompts(): boolean {
    return !!this.#defaults.prompt && !this.#defaults.until;
  }

  /** Sends lines to `question` from now on, until its reply is whole or it is given up. */
  listenFor(question: Question): void {
    this.#question = question;
    this.#askedAt = this.#buffer.received;
    this.#buffer.tap = question.chunks;
  }

  /** Gives up the question that waits, if any. With an error, its reply rejects. */
  giveUp(error?: Error): void {
    if (error) this.#question?.reply.reject(error);
    this.#question = this.#buffer.tap = undefined;
  }

  expectEcho(command: string): void {
    if (this.#mayEcho && this.#echoesOwed.push(command.trim()) > MOST_ECHOES) {
      this.#echoesOwed.shift();
    }
  }

  timeoutError(question: Question, timeoutMs: number): Error {
    return readTimedOut(this.wanted(question), this.#buffer.name, timeoutMs, question.heard);
  }

  wanted(question: Question | undefined = this.#question): string {
    if (!question) return "a line";
    const { until, prompt } = question.rules;
    const ends = [question.isFull ? undefined : until, prompt && this.#decode(prompt)].filter(
      Boolean,
    );
    const ending = ends.length > 0 ? `, up to ${ends.map(show).join(" or ")},` : "";
    return `the reply to ${show(question.command)}${ending}`;
  }

  take(buffer: ReadBuffer): void | typeof MORE {
    while (buffer.bytes.length > 0 && this.#sortLine());
    const { bytes, end } = buffer;
    // Only a far end that finished can vouch that an unended line is whole.
    if (
      bytes.length > 0 && (end === "eof" || this.#promptIn(bytes.peek().subarray(this.#staleCount)))
    ) {
      this.#sort(this.#staleCount, bytes.take());
    }
    if (end === undefined) return MORE;
    const question = this.#question;
    if (question) this.giveUp(readCutShort(this.wanted(), buffer.name, end, question.heard));
    if (end instanceof Error) throw end;
  }

  /** How many of the unread bytes came before the question. */
  get #staleCount(): number {
    return this.#question ? Math.max(this.#askedAt - this.#buffer.position, 0) : 0;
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
      return true;
    }
    const stale = this.#staleCount;
    const prompt = this.#question?.rules.prompt;
    // What follows a prompt can come in the same chunk, and is a line of its own.
    if (prompt && hasAt(buffer.bytes.peek(), stale, prompt)) {
      this.#sort(stale, buffer.bytes.take(stale + prompt.length));
    } else if (length !== -1) {
      this.#sort(stale, withoutEnding(LINE_ENDINGS.any.consume(buffer, length)));
    } else {
      this.#scanned = buffer.received;
      return false;
    }
    return true;
  }

  /** The first `stale` bytes of `line` came before the question. */
  #sort(stale: number, line: Uint8Array): void {
    const question = this.#question;
    if (!question || (stale > 0 && !this.#beginsAt(stale, line, question))) {
      return this.#addUnsolicited(line);
    }
    if (stale > 0) this.#addUnsolicited(line.subarray(0, stale));
    const { until, unsolicited, prompt } = question.rules;
    const own = stale > 0 ? line.subarray(stale) : line;
    const prompted = this.#promptIn(own);
    const text = this.#decode(prompted ? own.subarray(0, -prompt!.length) : own);
    if (text.trim() !== "" && !this.#isEcho(text, question)) {
      if (question.isFull || matches(text, unsolicited)) this.#unsolicited.add(text);
      else {
        if (!question.begun) this.#noteFirstLine(question, false);
        question.lines.push(text);
        question.isFull = until ? matches(text, until) : !prompt;
      }
    }
    if (!prompted && (!question.isFull || this.alwaysPrompts)) return;
    this.giveUp(question.fault);
    question.reply.resolve(question.lines);
  }

  /** Whether the question's own bytes begin at `stale`, or are only the rest of an older line. */
  #beginsAt(stale: number, line: Uint8Array, { command, rules }: Question): boolean {
    const [old, rest] = [line.subarray(0, stale), line.subarray(stale)];
    if (this.#decode(rest).trim() === command.trim()) return true;
    if (matches(this.#decode(line), rules.unsolicited)) return false;
    const prompts = [rules.prompt, this.#defaults.prompt];
    // Noise, as a reset leaves, is no start of a line.
    return !/[\w+-]/.test(this.#decode(old)) || prompts.some((prompt) => endsWith(old, prompt));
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
    this.#echoesOwed.length = 0;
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
    while (prompt && hasAt(bytes, 0, prompt)) bytes = bytes.subarray(prompt.length);
    if (endsWith(bytes, prompt)) bytes = bytes.subarray(0, -prompt!.length);
    const text = this.#decode(bytes);
    if (text.trim() !== "" && !this.#isEcho(text)) this.#unsolicited.add(text);
  }

  #decode(bytes: Uint8Array): string {
    return decodeLine(bytes, this.#buffer.settings.encoding);
  }
}

function hasAt(bytes: Uint8Array, start: number, part: Uint8Array): boolean {
  return part.every((byte, at) => byte === bytes[start + at]);
}

function endsWith(bytes: Uint8Array, ending: Uint8Array | undefined): boolean {
  return ending !== undefined && hasAt(bytes, bytes.length - ending.length, ending);
}
