import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { sleep } from "../../../loop/base/abortable.ts";
import type { Channel } from "../../../loop/completion/channel.ts";
import { DirectIo } from "../../../loop/sockets/direct_io.ts";
import { NodeConn } from "../node_conn.ts";

const LONGEST_READ = 64 * 1024;

/**
 * A channel as the stream that `node:tls` sends its records over.
 *
 * Over a stream, `node:tls` has no flow control either way. So the wire is read only on demand, and
 * a write counts as done only when the wire has sent it.
 */
export class Wire {
  readonly stream: Duplex;
  /** Called when a read has been fed to the stream. */
  onFed: () => void = () => this.feed();
  /** Why reading ended, if not by a clean end. TLS would take either for the same. */
  readError: Error | null = null;
  readonly #channel: Channel;
  readonly #io: DirectIo;
  #reading = false;
  #writeError: Error | null = null;
  #sending: Promise<void> | undefined;

  constructor(channel: Channel, Stream: typeof Duplex) {
    this.#channel = channel;
    this.#io = new DirectIo(channel);
    this.stream = new Stream({
      allowHalfOpen: true,
      read: () => {},
      write: (records: Uint8Array, _encoding, done) =>
        void (this.#sending = this.#send(records, done)),
    });
  }

  /** Reads once, unless a read is pending or the end has come. */
  feed(): void {
    if (this.#reading) return;
    this.#reading = true;
    this.#channel.read(LONGEST_READ, (chunk, error) => {
      // Only the closing of the channel cancels a read.
      if (chunk?.length === 0 && !error) this.stream.destroy();
      if (this.stream.destroyed) return;
      if (chunk?.length) this.stream.push(chunk);
      this.readError = error;
      if (chunk === null || error) return void this.stream.push(null);
      this.#reading = false;
      this.onFed();
    });
  }

  /** Resolves when the OS has every record made so far. */
  async sent(): Promise<void> {
    // Records are made a microtask after the call that causes them.
    do await this.#sending; while (this.#sending);
    if (this.#writeError) throw this.#writeError;
  }

  close(): Promise<void> {
    this.stream.destroy();
    this.#io.release();
    return this.#channel.close();
  }

  /** A failure is kept from the stream, which would throw away the input that came before it. */
  async #send(records: Uint8Array, done: () => void): Promise<void> {
    await this.#io.sendall(records).catch((error) => this.#writeError ??= error.cause ?? error);
    this.#sending = undefined;
    done();
  }
}

/** The plain text of a TLS connection whose handshake is done. */
export class TlsConn extends NodeConn {
  override readonly closed: Promise<void>;
  readonly #wire: Wire;
  readonly #disposed = Promise.withResolvers<void>();

  constructor(socket: TLSSocket, wire: Wire) {
    super(socket);
    this.#wire = wire;
    this.closed = this.#disposed.promise;
    wire.onFed = () => this.wake();
  }

  override async read(buffer: Uint8Array): Promise<number | null> {
    const count = await super.read(buffer);
    const { readError } = this.#wire;
    if (count === null && readError) throw readError.cause ?? readError;
    return count;
  }

  override async write(bytes: Uint8Array): Promise<number> {
    await super.write(bytes);
    await this.#wire.sent();
    return bytes.length;
  }

  override async closeWrite(): Promise<void> {
    await super.closeWrite();
    await this.#wire.sent();
  }

  override [Symbol.dispose](): void {
    super[Symbol.dispose]();
    // The socket lets go of its handle one turn of the event loop later.
    this.#disposed.resolve(this.#wire.close().then(() => sleep(0)));
  }

  protected override starved(): void {
    this.#wire.feed();
  }
}
