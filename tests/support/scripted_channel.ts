import { NO_BYTES } from "../../loop/base/byte_queue.ts";
import type { Channel, ReadDone, WriteDone } from "../../loop/completion/channel.ts";
import { StreamTransport } from "../../transport/core/stream_transport.ts";
import { StreamConnection } from "../../transport/streams/connection.ts";
import type { StreamOptions } from "../../transport/streams/types.ts";
import { concat, encode } from "./bytes.ts";

/** A channel whose every completion the test decides. */
export class ScriptedChannel implements Channel {
  name = "the scripted channel";
  onHangUp?: (error: Error) => void;
  /** How many more bytes `tryWrite` takes. */
  room = Infinity;
  eofWritten = false;
  closed = false;
  #sent: Uint8Array[] = [];
  #read: ReadDone | undefined;
  #write: { bytes: Uint8Array; done: WriteDone } | undefined;

  get sent() {
    return concat(this.#sent);
  }

  get reading() {
    return this.#read !== undefined;
  }

  /** Completes one read for each result: bytes, the end or a failure. */
  async feed(...results: (string | Uint8Array<ArrayBuffer> | null | Error)[]) {
    for (const result of results) {
      await Promise.resolve();
      const done = this.#read!;
      this.#read = undefined;
      if (result instanceof Error) done(NO_BYTES, result);
      else done(typeof result === "string" ? encode(result) : result, null);
    }
  }

  /** Completes the pending write. */
  take(count: number, error: Error | null = null) {
    const { bytes, done } = this.#write!;
    this.#write = undefined;
    this.#sent.push(bytes.slice(0, count));
    done(Math.min(count, bytes.length), error);
  }

  read(_max: number, done: ReadDone) {
    this.#read = done;
  }

  tryWrite(bytes: Uint8Array) {
    const count = Math.min(this.room, bytes.length);
    this.room -= count;
    if (count > 0) this.#sent.push(bytes.slice(0, count));
    return count;
  }

  write(bytes: Uint8Array, done: WriteDone) {
    this.#write = { bytes, done };
  }

  cancelRead() {
    queueMicrotask(() => this.#read && this.feed(NO_BYTES));
  }

  cancelWrite() {
    queueMicrotask(() => this.#write && this.take(0));
  }

  writeEof() {
    this.eofWritten = true;
    return Promise.resolve();
  }

  async close() {
    await Promise.resolve();
    if (this.#write) this.take(0);
    if (this.#read) await this.feed(NO_BYTES);
    this.closed = true;
  }
}

export function scriptedConnection(limit = 65_536, options: StreamOptions = {}) {
  const channel = new ScriptedChannel();
  const connection = new StreamConnection({ limit, ...options });
  new StreamTransport(channel, connection.protocol).start();
  return { connection, channel };
}
