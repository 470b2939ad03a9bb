import {
  ACK,
  type Check,
  encodeBlock,
  EOT,
  hasTwoCans,
  LONG_BLOCK,
  MOST_FAILURES,
  NAK,
  SHORT_BLOCK,
  SUB,
  WANT_CRC,
} from "./block.ts";
import { ignoreHangUp, type Line } from "./line.ts";

/** How long an answer may take before the block is sent again. A receiver may be erasing flash. */
const ANSWER_MS = 10_000;
/** The same, once noise has come that may have been the answer, or where no answer is needed. */
const BRIEF_ANSWER_MS = 2000;

const END = Uint8Array.of(EOT);

/** The request that a burst ends with. A "C" with text behind it is part of that text. */
function requestIn(burst: Uint8Array): number | undefined {
  const last = burst.at(-1);
  return last === WANT_CRC || last === NAK ? last : undefined;
}

/** Sends blocks one at a time, each until the receiver acknowledges it. */
export class Sender {
  readonly #line: Line;
  #check: Check = "checksum";
  /** Whether the receiver has acknowledged a block, which settles the kind of check. */
  #started = false;

  constructor(line: Line) {
    this.#line = line;
  }

  /** Waits for the receiver to ask for a header or a file's first block. */
  async awaitRequest(): Promise<void> {
    const line = this.#line;
    line.restartTimeout();
    // A request that is waiting already counts, but a cancel that is waiting is an old transfer's.
    let request = this.#started ? undefined : requestIn(await line.readBurst());
    while (request === undefined) {
      line.checkTimeout(
        this.#started
          ? "The receiver stopped answering"
          : "No receiver asked for data: check that one is running, and the baud rate",
      );
      request = await this.#nextRequest(ANSWER_MS);
    }
    this.#noteRequest(request);
  }

  /** Sends YMODEM's block 0. */
  async sendHeader(header: Uint8Array): Promise<void> {
    await this.#deliver("the header", () => encodeBlock(0, header, this.#check, 0));
  }

  /** Sends a file's blocks. */
  async sendData(
    data: Uint8Array,
    blockSize: number,
    onSent: (bytes: number) => void,
  ): Promise<void> {
    onSent(0);
    for (let number = 1, at = 0; at < data.length; number++) {
      // A receiver that has no CRC has no long blocks either. Short ones at the end pad less.
      const isLong = this.#check === "crc" && data.length - at > LONG_BLOCK - SHORT_BLOCK;
      const part = data.subarray(at, at + (isLong ? blockSize : SHORT_BLOCK));
      const encode = (): Uint8Array => encodeBlock(number, part, this.#check, SUB);
      // If both copies of a block arrive, the second ACK must not be taken for the next block's.
      if (await this.#deliver(`block ${number}`, encode) > 1) await this.#dropLateAnswers();
      onSent(at += part.length);
    }
  }

  /** Ends one file of a YMODEM batch. */
  async endFile(): Promise<void> {
    await this.#deliver("the end of the file", () => END);
  }

  /** Ends an XMODEM transfer. */
  async endTransfer(): Promise<void> {
    await this.#line.write(END);
    await this.#awaitLastAnswer(END, 2).catch(ignoreHangUp);
  }

  /** Sends the empty header that ends a YMODEM batch. */
  async endBatch(): Promise<void> {
    const block = encodeBlock(0, new Uint8Array(), this.#check, 0);
    this.#line.restartTimeout();
    await this.#nextRequest(BRIEF_ANSWER_MS)
      .then(() => this.#line.write(block))
      .then(() => this.#awaitLastAnswer(block, 1))
      .catch(ignoreHangUp);
  }

  /**
   * The receiver has acknowledged every block, and its last ACK often never leaves: a bootloader
   * starts its program, and lrzsz empties its terminal as it exits. So silence ends the wait too.
   */
  async #awaitLastAnswer(bytes: Uint8Array, mostSilences: number): Promise<void> {
    const line = this.#line;
    for (let failures = 0, silences = 0;; await line.write(bytes)) {
      line.restartTimeout();
      const answer = await this.#answer(BRIEF_ANSWER_MS + line.wireMs(bytes.length));
      if (answer === ACK || answer === undefined && ++silences === mostSilences) return;
      if (answer !== undefined) this.#checkFailures("the end of the transfer", ++failures);
    }
  }

  /** Sends until the receiver acknowledges, and gives the count of copies that took. */
  async #deliver(what: string, encode: () => Uint8Array): Promise<number> {
    const line = this.#line;
    for (let copies = 1, failures = 0, answered = true;; copies++) {
      const bytes = encode();
      const wireMs = line.wireMs(bytes.length);
      if (answered) line.restartTimeout(wireMs);
      await line.write(bytes);
      const answer = await this.#answer(ANSWER_MS + wireMs);
      if (answer === ACK) {
        this.#started = true;
        return copies;
      }
      answered = answer !== undefined;
      if (answer === undefined) line.checkTimeout(`The receiver did not acknowledge ${what}`);
      else {
        this.#checkFailures(what, ++failures);
        this.#noteRequest(answer);
      }
    }
  }

  #checkFailures(what: string, failures: number): void {
    if (failures < MOST_FAILURES) return;
    throw this.#line.error(
      `the receiver refused ${what}, ${failures} times. Check the protocol, the baud rate and the cable`,
    );
  }

  /** Gives ACK, a request to send again, or undefined if neither comes. */
  async #answer(waitMs: number): Promise<number | undefined> {
    const line = this.#line;
    const endMs = performance.now() + waitMs;
    do {
      const first = await line.nextByte(waitMs);
      if (first === undefined || first === ACK) return first;
      // A request may have crossed the block on its way, and then the true answer follows.
      await line.drain();
      const burst = this.#unlessCancel(await line.readBurst([first], { last: ACK }));
      const answer = burst.at(-1) === ACK ? ACK : burst.includes(NAK) ? NAK : requestIn(burst);
      if (answer !== undefined) return answer;
      waitMs = BRIEF_ANSWER_MS;
    } while (performance.now() < endMs);
    return undefined;
  }

  async #nextRequest(waitMs: number): Promise<number | undefined> {
    const first = await this.#line.nextByte(waitMs);
    if (first === undefined) return undefined;
    return requestIn(this.#unlessCancel(await this.#line.readBurst([first])));
  }

  async #dropLateAnswers(): Promise<void> {
    await this.#line.drain();
    this.#unlessCancel(await this.#line.readBurst());
  }

  #noteRequest(request: number): void {
    if (request === WANT_CRC && !this.#started) this.#check = "crc";
  }

  #unlessCancel(burst: Uint8Array): Uint8Array {
    if (hasTwoCans(burst)) throw this.#line.cancelledBy("receiver");
    return burst;
  }
}
