import { DisconnectedError } from "../../loop/base/errors.ts";
import type { StreamTransport } from "../../transport/core/stream_transport.ts";
import type { Transport } from "../../transport/core/types.ts";
import type { DeviceTransport } from "../../transport/serial/transport.ts";
import { User } from "./user.ts";

/** Uses a transport through a Protocol, from outside its callbacks and from inside them. */
export class ProtocolUser extends User {
  #transport!: StreamTransport;
  #lost: { error: Error | null } | undefined;
  #readingPaused = false;
  #writingPaused = false;
  #sawEof = false;
  #depth = 0;
  #windingDown = false;
  /** What this end did to end the connection, while that was still its to decide. */
  #did = new Set<"close" | "abort" | "throw">();
  #endsBy = this.random.pick(["close", "far end"]);

  start() {
    this.connect(this);
    return this;
  }

  protected get ended() {
    return this.#lost !== undefined;
  }

  act() {
    const transport = this.#transport;
    this.random.act([
      [30, () => this.#write()],
      [8, () => this.#setPaused(true)],
      [12, () => this.#setPaused(false)],
      [2, () => transport.setWriteBufferLimits({ high: this.random.pick([0, 1, 50, 3000]) })],
      [2, () => this.trackDrain(transport.drain())],
      [1, () => this.#discard()],
      [0.3, () => (this.#did.add("close"), transport.close())],
      [0.2, () => (this.#did.add("abort"), transport.abort())],
    ]);
  }

  windDown() {
    this.#windingDown = true;
    this.#setPaused(false);
    if (this.#endsBy === "close" || this.#sawEof) {
      this.#did.add("close");
      this.#transport.close();
    } else if (this.line.kind === "device") this.line.unplug();
    else this.line.end ??= "eof";
  }

  verify() {
    const { line, check } = this;
    const { error } = this.#lost!;
    const counts = this.verifyOutput();
    this.verifyCount(this.#transport.bytesWritten);
    if (this.#did.size === 0) {
      check(this.received === line.handedOut, "input was read and never delivered");
    }
    if (this.#did.has("abort") || this.#did.has("throw")) return;
    if (error === null) {
      check(counts.at(-1) === this.runs.at(-1), "a clean close left output unsent");
      check(line.left === line.accepted.length, "a clean close did not drain");
    } else {
      check(line.end === "gone", `a healthy line failed with ${error.stack}`);
      check(
        line.kind === "stream" || error instanceof DisconnectedError,
        `an unplug gave ${error.stack}`,
      );
    }
  }

  connectionMade(transport: Transport) {
    this.check(!this.#transport, "connectionMade came twice");
    this.#transport = transport as StreamTransport;
    this.#callback();
  }

  dataReceived(bytes: Uint8Array) {
    this.check(bytes.length > 0 && !this.#sawEof, "dataReceived came empty, or after the end");
    this.check(!this.#readingPaused || this.line.end === "gone", "dataReceived came while paused");
    this.check(this.#depth === 0, "dataReceived came from inside a callback");
    this.check(
      !this.#did.has("close") && !this.#did.has("abort"),
      "dataReceived came after a close",
    );
    this.noteInput(bytes);
    this.#callback();
  }

  eofReceived() {
    this.check(
      !this.#sawEof && this.received === this.line.sent,
      "eofReceived came early, or twice",
    );
    this.#sawEof = true;
    this.#callback();
    return this.random.chance(0.5);
  }

  pauseWriting() {
    const { high } = this.#transport.getWriteBufferLimits();
    this.check(
      !this.#writingPaused && this.#transport.getWriteBufferSize() > high,
      "pauseWriting came out of turn",
    );
    this.#writingPaused = true;
    this.#callback();
  }

  resumeWriting() {
    const { low } = this.#transport.getWriteBufferLimits();
    this.check(
      this.#writingPaused && this.#transport.getWriteBufferSize() <= low,
      "resumeWriting came out of turn",
    );
    this.#writingPaused = false;
    this.#callback();
  }

  connectionLost(error: Error | null) {
    this.check(
      this.line.closed && this.#depth === 0,
      "connectionLost came before the handle closed",
    );
    try {
      this.#callback();
    } finally {
      this.#lost = { error };
    }
  }

  #callback() {
    this.check(!this.#lost, "a callback came after connectionLost");
    if (this.#windingDown) return;
    this.#depth++;
    if (this.#depth < 3 && this.random.chance(0.3)) this.act();
    this.#depth--;
    if (!this.random.fault(0.003)) return;
    this.#did.add("throw");
    throw new Error("Thrown by a callback");
  }

  #write() {
    const bytes = this.#transport.isClosing() ? Uint8Array.of(0xff) : this.nextOutput();
    this.#transport.write(bytes);
    bytes.fill(0xff);
  }

  #setPaused(paused: boolean) {
    this.#readingPaused = paused;
    if (paused) this.#transport.pauseReading();
    else this.#transport.resumeReading();
  }

  #discard() {
    if (!this.mayDiscard || this.#transport.isClosing()) return;
    this.runs.push(0);
    this.track("discard", (this.#transport as DeviceTransport).discard("output"));
  }
}
