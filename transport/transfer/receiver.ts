import { ByteQueue } from "../../loop/base/byte_queue.ts";
import { ACK, type Check, MOST_FAILURES, NAK, SUB, WANT_CRC } from "./block.ts";
import type { Line } from "./line.ts";
import { type Block, type Packet, readPacket } from "./packet.ts";

/** How long a block may take to begin before it is asked for again. */
const BLOCK_MS = 3000;
/** How long a repeated block's ACK is held back, in case the sender has moved on without it. */
const REPEAT_MS = 500;

/** A request, and how long to wait after it. */
type Request = readonly [byte: number, waitMs: number];

const ASK_AGAIN: Request = [NAK, BLOCK_MS];
const ASK_FOR_CRC: Request = [WANT_CRC, BLOCK_MS];
/** An old sender knows only NAK. That comes soon after a "C", so that a new one seldom sees it first. */
const XMODEM_OPENING: readonly Request[] = [ASK_FOR_CRC, ASK_FOR_CRC, [WANT_CRC, 1000], ASK_AGAIN];

/** What a sender fills a block up with. */
const PADDING = [SUB, 0x00, 0xff];

/** Takes blocks in order, each once, and asks again for those that are damaged or lost. */
export class Receiver {
  readonly #line: Line;
  readonly #opening: readonly Request[];
  readonly #maxSize: number;
  /** The kinds of check that a block may have. The first block settles it. */
  #checks: readonly Check[] = ["crc"];
  #started = false;
  /** A first block with a checksum, which has yet to come a second time. */
  #unconfirmed: string | undefined;
  /** Whether a damaged block has come since the last good one. */
  #missedBlock = false;
  /** A byte that was read to see whether the sender had more to say. */
  #early: number | undefined;

  constructor(line: Line, protocol: "xmodem" | "ymodem", maxSize: number) {
    this.#line = line;
    this.#opening = protocol === "xmodem" ? XMODEM_OPENING : [ASK_FOR_CRC];
    this.#maxSize = maxSize;
  }

  /** Gives the payload of YMODEM's block 0, which `acknowledge` then has to accept. */
  async receiveHeader(): Promise<Uint8Array> {
    const block = await this.#next(0);
    return block!.payload;
  }

  acknowledge(): Promise<void> {
    return this.#send(ACK);
  }

  /** Throws if a file of this size will not be taken. */
  checkSize(size: number): void {
    if (size <= this.#maxSize) return;
    throw this.#line.error(`the file is over the limit of ${this.#maxSize} bytes`, RangeError);
  }

  /** Receives a file's blocks and its end. Without a `size`, the padding cannot be cut off. */
  async receiveData(
    size: number | undefined,
    onReceived: (bytes: number) => void,
  ): Promise<Uint8Array<ArrayBuffer>> {
    const data = new ByteQueue();
    for (let number = 1, block; (block = await this.#next(number)); number++) {
      const part = block.payload.subarray(0, (size ?? Infinity) - data.length);
      if (part.length === 0 && block.payload.some((byte) => !PADDING.includes(byte))) {
        throw this.#line.error(`the sender announced ${size} bytes, and sent more`);
      }
      this.checkSize(data.length + part.length);
      data.push(part);
      onReceived(data.length);
      await this.acknowledge();
    }
    if (size !== undefined && data.length < size) {
      throw this.#line.error(`the sender announced ${size} bytes, and sent only ${data.length}`);
    }
    if (size === undefined) this.#checkNoneMissed();
    await this.acknowledge();
    return data.take();
  }

  /** Gives block `number`, or undefined at the end of the file. */
  async #next(number: number): Promise<Block | undefined> {
    const line = this.#line;
    // A header and a file's first block are asked for. Each later block follows an ACK.
    const isFirst = number <= 1;
    // Whatever came before the first request is no part of this transfer.
    if (!this.#started) await line.readBurst();
    line.restartTimeout();
    let [failures, requests, mustAsk, mayEnd] = [0, 0, isFirst, false];
    for (;; this.#checkTimeout(number)) {
      const [request, waitMs] = isFirst && !mayEnd && !this.#unconfirmed
        ? this.#opening[requests++ % this.#opening.length]
        : ASK_AGAIN;
      if (mustAsk) await this.#request(request);
      const packet = await this.#nextPacket(waitMs);
      mustAsk = true;
      if (packet === "damaged") this.#missedBlock = true;
      if (typeof packet === "object") {
        this.#missedBlock = this.#isInDoubt(packet);
        if (this.#missedBlock) continue;
        if (packet.number === (number & 0xff)) return this.#accept(packet);
        this.#checkIsRepeat(packet, number);
        mustAsk = await this.#answerRepeat() && isFirst;
      } else if (packet === "end") {
        // Where a header is due, the sender has missed the ACK of the last file's end.
        if (number === 0) await this.#answerRepeatedEnd();
        // Noise can make one EOT, so the sender is asked to say it again.
        else if (mayEnd) return undefined;
      } else if (packet !== undefined && this.#started) {
        this.#noteFailure(packet, number, ++failures);
      }
      if (packet !== undefined && packet !== "chatter") mayEnd = packet === "end" && number > 0;
    }
  }

  #checkTimeout(number: number): void {
    this.#line.checkTimeout(
      this.#started
        ? `The sender stopped before block ${number}`
        : "No sender sent a valid block: check that one is running, and the baud rate",
    );
  }

  /** Gives what comes within `waitMs`, if anything. */
  async #nextPacket(waitMs: number): Promise<Packet | undefined> {
    const endMs = performance.now() + waitMs;
    while (true) {
      const first = this.#early ?? await this.#line.nextByte(endMs - performance.now());
      this.#early = undefined;
      if (first === undefined) return undefined;
      const packet = await readPacket(this.#line, first, this.#checks);
      // A shell that echoes each request must not be asked again at once.
      if (packet !== "chatter" || this.#started || performance.now() >= endMs) return packet;
    }
  }

  /** A CRC block that lost a byte passes for one with a checksum once in 256 times, but not twice. */
  #isInDoubt({ check, payload }: Block): boolean {
    if (this.#started || check === "crc") return false;
    const last = this.#unconfirmed;
    this.#unconfirmed = payload.join();
    return this.#unconfirmed !== last;
  }

  #accept(block: Block): Block {
    this.#started = true;
    this.#checks = [block.check];
    return block;
  }

  #noteFailure(packet: "damaged" | "chatter", number: number, failures: number): void {
    if (failures === MOST_FAILURES) {
      throw this.#line.error(
        `block ${number} came damaged ${failures} times. Check the baud rate and the cable`,
      );
    }
    if (packet === "damaged") this.#line.restartTimeout();
  }

  /** Noise can turn a NAK into an ACK, and an EOT has no number to show that a block is missing. */
  #checkNoneMissed(): void {
    if (!this.#missedBlock) return;
    throw this.#line.error("the sender ended a file without repeating a damaged block");
  }

  #answerRepeatedEnd(): Promise<void> {
    this.#checkNoneMissed();
    return this.acknowledge();
  }

  #checkIsRepeat({ number: got }: Block, number: number): void {
    if (this.#started && number > 0 && got === (number - 1 & 0xff)) return;
    const cure = this.#started
      ? ""
      : `. The sender seems to use ${got === 0 ? "YMODEM" : "XMODEM, or began earlier"}`;
    throw this.#line.error(`block ${got} came where block ${number & 0xff} was due${cure}`);
  }

  /**
   * Acknowledges a repeated block, and says whether it did. A sender that took an old request for a
   * refusal has the first ACK, and would take a second one for the next block's.
   */
  async #answerRepeat(): Promise<boolean> {
    this.#early = await this.#line.nextByte(REPEAT_MS);
    if (this.#early === undefined) await this.acknowledge();
    return this.#early === undefined;
  }

  #request(byte: number): Promise<void> {
    // The sender may act on any request so far, so its first block shows which check it uses.
    if (byte === NAK && !this.#started) this.#checks = ["crc", "checksum"];
    return this.#send(byte);
  }

  #send(byte: number): Promise<void> {
    return this.#line.write(Uint8Array.of(byte));
  }
}
