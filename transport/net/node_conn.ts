import type { Socket } from "node:net";
import type { ByteConn } from "../../loop/completion/conn_channel.ts";

/** A `node:net` or `node:tls` socket, read and written as a `Deno.Conn` is. */
export class NodeConn implements ByteConn {
  readonly closed: Promise<void>;
  protected readonly socket: Socket;
  #error: Error | undefined;
  #changed = Promise.withResolvers<void>();

  /** The socket must allow half-open connections. */
  constructor(socket: Socket) {
    this.socket = socket;
    socket.on("error", (error) => {
      this.#error ??= error;
      // A TLS socket stays open after a damaged record.
      socket.destroy();
    });
    for (const event of ["readable", "end", "error", "close"]) socket.on(event, () => this.wake());
    this.closed = new Promise((resolve) => socket.once("close", () => resolve()));
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    const { socket } = this;
    while (true) {
      const size = Math.min(buffer.length, socket.readableLength);
      const chunk: Uint8Array | null = socket.read(size);
      if (chunk) {
        buffer.set(chunk);
        return chunk.length;
      }
      if (socket.readableLength > 0) continue;
      if (socket.readableEnded) return null;
      if (socket.destroyed) throw this.#failure();
      this.starved();
      await this.#changed.promise;
    }
  }

  async write(bytes: Uint8Array): Promise<number> {
    await this.#call((done) => this.socket.write(bytes, done));
    return bytes.length;
  }

  async closeWrite(): Promise<void> {
    if (!this.socket.writableEnded) await this.#call((done) => this.socket.end(done));
  }

  [Symbol.dispose](): void {
    this.socket.destroy();
  }

  /** Called when a read is about to wait. */
  protected starved(): void {}

  /** Makes a waiting read look again. */
  protected wake(): void {
    this.#changed.resolve();
    this.#changed = Promise.withResolvers();
  }

  /** A destroyed socket may never call back, or may call back as if all had gone well. */
  #call(start: (done: (error?: Error | null) => void) => void): Promise<void> {
    const { socket } = this;
    return new Promise((resolve, reject) => {
      const closed = (): void => reject(this.#failure());
      if (socket.destroyed) return closed();
      socket.once("close", closed);
      start((error) => {
        socket.off("close", closed);
        if (error) reject(this.#error ?? error);
        else if (socket.destroyed && !socket.writableFinished) closed();
        else resolve();
      });
    });
  }

  #failure(): Error {
    return this.#error ?? this.socket.errored ?? new Deno.errors.BadResource("it is closed");
  }
}
